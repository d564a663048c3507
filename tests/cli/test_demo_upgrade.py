"""The demo outlives an upgrade of the code."""

import json

from billing_site import create_app
from billing_site.models import schema
from tests.support.processes import COMMAND, Process, free_port
from tests.support.site import SETTINGS


def test_the_demo_upgrades_the_database_that_an_earlier_release_left(tmp_path):
    folder = tmp_path / "instance/demo"
    folder.mkdir(parents=True)
    (folder / "sandbox.json").write_text(json.dumps({"switches": {}}))
    app = create_app(SETTINGS | {"data_dir": folder})
    with app.app_context():
        schema.upgrade("0002")
    app.extensions["connections"].engine.dispose()

    port = free_port()
    with Process([*COMMAND, "demo", "--port", str(port)], {}, tmp_path, f"http://127.0.0.1:{port}/health") as demo:
        assert demo.stop() == 0
