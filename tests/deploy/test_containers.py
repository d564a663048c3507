"""What can be tried of the image and compose.yaml without Docker."""

import json
import re
import shutil
import subprocess
import sys
import zipfile
from email import message_from_bytes
from pathlib import Path

import yaml

from billing_site.core.environment import SETTING_NAMES, load_settings
from tests.support.processes import COMMAND, Process, environment, free_port
from tests.support.site import SETTINGS

ROOT = Path(__file__).parents[2]


def instructions(name):
    return re.findall(rf"^{name} (.*)", (ROOT / "deploy/Dockerfile").read_text(), re.MULTILINE)


def test_the_files_that_the_image_copies_build_the_whole_package_with_a_redis_client(tmp_path):
    copied = [name for line in instructions("COPY") for name in line.split()[:-1]]
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert (rules[0], {rule[1:] for rule in rules if rule.startswith("!")}) == ("*", set(copied))
    for name in copied:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, name)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        names = set(wheel.namelist())
        metadata = message_from_bytes(wheel.read(next(name for name in names if name.endswith("/METADATA"))))
    assert {
        f"billing_site/{name}" for name in ("templates/layout.html", "static/site.css", "migrations/env.py")
    } < names
    assert any(needed.startswith("redis") and "extra" not in needed for needed in metadata.get_all("Requires-Dist"))


def test_the_images_command_honours_port_and_keeps_its_data_in_the_volume(tmp_path):
    assert instructions("WORKDIR")[-1:] == instructions("VOLUME")
    arguments = [each.replace("0.0.0.0", "127.0.0.1") for each in json.loads(instructions("CMD")[0])]
    settings = SETTINGS | {"port": free_port()}

    def health_check():
        script = instructions("HEALTHCHECK")[0].partition(" CMD python")[2]
        return subprocess.run(sys.executable + script, shell=True, env=environment(settings), capture_output=True)

    with Process([*COMMAND, *arguments], settings, tmp_path, f"http://127.0.0.1:{settings['port']}/health") as site:
        assert health_check().returncode == 0
        assert site.stop() == 0
    assert (health_check().returncode, (tmp_path / "instance/billing.db").exists()) == (1, True)


def test_the_services_in_compose_agree_with_each_other_and_with_the_image():
    filled_in = re.sub(r"\$\{(\w+):\?[^}]*}", r"\1", (ROOT / "compose.yaml").read_text())
    compose = yaml.safe_load(filled_in)
    site, database, caddy = (compose["services"][name] for name in ("site", "database", "caddy"))
    variables = site["environment"]
    assert variables.keys() - set(SETTING_NAMES) == {"PORT"}
    settings = load_settings(SETTINGS | {name.lower(): variables[name] for name in ("DATABASE_URL", "TRUSTED_PROXIES")})
    login = "{POSTGRES_USER}:{POSTGRES_PASSWORD}@database/{POSTGRES_USER}".format(**database["environment"])
    assert (settings.database_uri, settings.trusted_proxies) == (f"postgresql+psycopg://{login}", 1)

    assert caddy["environment"] == {"BILLING_ADDRESS": "SITE_URL", "BILLING_UPSTREAM": f"site:{variables['PORT']}"}
    assert set(re.findall(r"\{\$(\w+)", (ROOT / "deploy/Caddyfile").read_text())) == caddy["environment"].keys()
    assert [name for name, service in compose["services"].items() if "ports" in service] == ["caddy"]

    mounts = dict(mount.split(":")[:2] for service in (site, database, caddy) for mount in service["volumes"])
    assert {source for source in mounts if not source.startswith(".")} == compose["volumes"].keys()
    assert [mounts["site"]] == instructions("VOLUME")
    assert variables["CATALOG_FILE"] == f"{mounts['./catalog']}/catalog.toml"
    assert (ROOT / site["build"]["dockerfile"]).is_file()
