"""Finding the programs that tests need. Run as a script, it installs those that are missing where it can."""

import glob
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

HOW_TO_GET = {
    "pgbouncer": "Install PgBouncer (apt-get install pgbouncer, or brew install pgbouncer).",
    "redis-server": "Install Redis (apt-get install redis-server, or brew install redis).",
    "postgresql": "Install PostgreSQL (apt-get install postgresql, or brew install postgresql).",
    "chromium": "Install Chromium (apt-get install chromium), or run: .venv/bin/playwright install chromium",
    "caddy": "Install Caddy (apt-get install caddy, or brew install caddy).",
    "nginx": "Install nginx (apt-get install nginx, or brew install nginx).",
    "hledger": "Install hledger (apt-get install hledger, or brew install hledger).",
    "nodejs": "Install Node 20 or later (apt-get install nodejs, or brew install node).",
    "npm": "Install npm (apt-get install npm, or brew install node).",
    "typescript": "Install TypeScript (npm install --global typescript).",
    "wrk": "Install wrk (apt-get install wrk, or brew install wrk).",
}
# These are unpacked and not installed, since installing one starts a service, which may listen on a public port.
SERVERS = ("caddy", "nginx")
# These need their libraries, so they are installed. Debian has them listen on loopback alone.
LOOPBACK_SERVERS = ("pgbouncer", "redis-server")
UNPACKED = Path(sys.prefix) / "servers"
TYPESCRIPT = Path(sys.prefix) / "typescript"


def is_root():
    return hasattr(os, "geteuid") and os.geteuid() == 0


def postgresql():
    """The folder that holds initdb."""
    found = [shutil.which("initdb"), *sorted(glob.glob("/usr/lib/postgresql/*/bin/initdb"), reverse=True)]
    return next((Path(path).resolve().parent for path in found if path), None)


def chromium():
    on_path = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    return next(filter(None, on_path), None) or _playwrights_chromium()


def _playwrights_chromium():
    code = "from playwright.sync_api import sync_playwright as s\nwith s() as p: print(p.chromium.executable_path)"
    path = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip()
    return path if path and Path(path).exists() else None


def server(name):
    folders = [*os.get_exec_path(), "/usr/sbin", UNPACKED / "usr/bin", UNPACKED / "usr/sbin"]
    return shutil.which(name, path=os.pathsep.join(map(str, folders)))


def typescript():
    return shutil.which("tsc", path=os.pathsep.join([str(TYPESCRIPT / "node_modules/.bin"), *os.get_exec_path()]))


def unpack(package):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["apt-get", "-qq", "download", package], cwd=folder)
        for archive in Path(folder).glob("*.deb"):
            subprocess.run(["dpkg-deb", "--extract", archive, UNPACKED])


FINDERS = {"postgresql": postgresql, "chromium": chromium, "wrk": lambda: shutil.which("wrk")}
FINDERS |= {
    name: partial(server, name) for name in ("hledger", "nodejs", "npm", "typescript", *SERVERS, *LOOPBACK_SERVERS)
}
FINDERS |= {"nodejs": partial(shutil.which, "node"), "npm": partial(shutil.which, "npm"), "typescript": typescript}


def require(name):
    """The program, or a skip that says how to get it. Under CI, a failure."""
    import pytest

    if found := FINDERS[name]():
        return found
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} was not found. {HOW_TO_GET[name]}")


def install_missing(names):
    missing = [name for name in names if not FINDERS[name]()]
    if set(missing) - {"typescript"} and shutil.which("apt-get") and (is_root() or shutil.which("sudo")):
        print(f"Installing {' and '.join(missing)} ...", flush=True)
        apt = [*([] if is_root() else ["sudo", "-n"]), "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        subprocess.run([*apt, "update"])
        packages = [name for name in missing if name not in (*SERVERS, "typescript")]
        subprocess.run([*apt, "install", "-y", "--no-install-recommends", *packages], stdout=subprocess.DEVNULL)
        for name in set(missing) & set(SERVERS):
            unpack(name)
    if "typescript" in missing and shutil.which("npm"):
        subprocess.run(["npm", "install", "--silent", "--no-package-lock", "--prefix", TYPESCRIPT, "typescript@5"])
    if "chromium" in missing and not chromium():
        subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"])
    for name in missing:
        if not FINDERS[name]():
            print(f"{name} could not be installed, so what needs it will be skipped. {HOW_TO_GET[name]}")


if __name__ == "__main__":
    install_missing(
        [
            "postgresql",
            *(sys.argv[1:] or ["chromium", "hledger", "nodejs", "npm", "typescript", *SERVERS, *LOOPBACK_SERVERS]),
        ]
    )
