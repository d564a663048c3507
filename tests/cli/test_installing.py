"""The product as a stranger gets it."""

import configparser
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import requests

from tests.support.processes import COMMAND, Process, environment, eventually, free_port
from tests.support.site import SETTINGS

ROOT = Path(__file__).parents[2]


def test_setup_cfg_lists_every_package():
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    found = {".".join(file.parent.relative_to(ROOT).parts) for file in ROOT.glob("billing_site/**/__init__.py")}
    assert set(config["options"]["packages"].split()) == found | {
        f"billing_site.{name}" for name in ("templates", "static", "migrations")
    }


def test_the_demo_runs_from_a_wheel_outside_the_checkout_and_keeps_its_state(tmp_path):
    source, venv, home = tmp_path / "source", tmp_path / "venv", tmp_path / "home"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "tests", "build", "instance", "*.egg-info", "__pycache__")
    )
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    wheel = next(source.glob("dist/*.whl"))
    subprocess.run(
        [
            sys.executable,
            "-m",
            "pip",
            "--python",
            venv / "bin/python",
            "install",
            "-q",
            "--no-deps",
            "--no-index",
            wheel,
        ],
        check=True,
    )
    # Borrow this environment's libraries, but not its link to the checkout: .pth files do not chain.
    next(venv.glob("lib/*/site-packages")).joinpath("libraries.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(source)
    home.mkdir()
    (home / ".env").write_text("SELLER_NAME=Chai Labs\nRAZORPAY_KEY_ID=rzp_live_never_used_here")
    port, clocks = free_port(), []
    url = f"http://127.0.0.1:{port}"
    for _ in range(2):
        with Process([venv / "bin/billing-site", "demo", "--port", str(port)], {}, home, f"{url}/health") as demo:
            assert "Chai Labs" in requests.get(f"{url}/pricing").text
            assert [requests.get(url + path).status_code for path in ("/static/site.css", "/sample-invoice.pdf")] == [
                200,
                200,
            ]
            sandbox = eventually(lambda demo=demo: re.search(r"Sandbox +(\S+)", demo.log))[1]
            clocks += [
                re.search(r"It is (\d+ \w+)", page.text)[1]
                for page in (requests.get(sandbox), requests.post(f"{sandbox}/control", {"hours": 120}))
            ]
            assert demo.stop() == 0
    assert clocks[0] != clocks[1] == clocks[2]
    demo_database = environment(SETTINGS | {"data_dir": home / "instance/demo"})
    refused = subprocess.run([venv / "bin/billing-site", "audit"], env=demo_database, capture_output=True, text=True)
    assert "holds demo data" in refused.stderr


@pytest.mark.parametrize("migrate_first", [True, False])
def test_gunicorn_wsgi_app_alone_is_a_whole_deployment_beside_the_sandbox_command(tmp_path, migrate_first):
    port, sandbox_port = free_port(), free_port()
    url, sandbox_url = f"http://127.0.0.1:{port}", f"http://127.0.0.1:{sandbox_port}"
    settings = SETTINGS | {"site_url": url, "razorpay_api_url": sandbox_url, "run_worker": None, "pythonpath": ROOT}
    if migrate_first:
        subprocess.run(
            [sys.executable, "-m", "flask", "--app", "wsgi", "db", "upgrade"], env=environment(settings), check=True
        )
    gunicorn = [
        sys.executable,
        "-m",
        "gunicorn",
        "-c",
        ROOT / "gunicorn.conf.py",
        "-w2",
        "-b",
        f"127.0.0.1:{port}",
        "wsgi:app",
    ]
    with (
        Process([*COMMAND, "sandbox", "--port", str(sandbox_port)], settings, tmp_path, sandbox_url),
        Process(gunicorn, settings, tmp_path, f"{url}/health"),
    ):
        eventually(lambda: requests.get(f"{url}/health").json()["status"] == "ok")
        order = requests.post(
            f"{sandbox_url}/v1/orders",
            json={"amount": 100, "currency": "INR"},
            auth=(settings["razorpay_key_id"], settings["razorpay_key_secret"]),
        )
        requests.post(
            f"{sandbox_url}/checkout?order_id={order.json()['id']}&amount=100&currency=INR",
            {"method": "upi", "outcome": "pay"},
        )
        eventually(
            lambda: (
                "ok       Webhook"
                in subprocess.run([*COMMAND, "check"], env=environment(settings), capture_output=True, text=True).stdout
            )
        )
