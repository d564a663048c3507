"""The real Caddy and nginx on loopback, from the files in deploy/. Each yields the certificate to trust."""

import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

from billing_site.core.ports import is_listening
from tests.support import machine
from tests.support.processes import Process, eventually, free_port

DEPLOY = Path(__file__).parents[2] / "deploy"

# These keep Caddy from reaching or changing anything outside its folder.
CADDY_OPTIONS = """{
	admin off
	local_certs
	skip_install_trust
	ocsp_stapling off
	auto_https disable_redirects
	default_bind 127.0.0.1
}
"""
NGINX_MAIN = """
daemon off;
master_process off;
pid nginx.pid;
error_log stderr;
events {}
http {
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    include site.conf;
}
"""
SELF_SIGNED = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=site "
    "-addext subjectAltName=IP:127.0.0.1 -keyout privkey.pem -out fullchain.pem"
)


def _wait_until(process, is_ready):
    eventually(lambda: process.popen.poll() is not None or is_ready())
    assert process.popen.poll() is None, process.log


@contextmanager
def caddy(folder, port, upstream):
    (folder / "Caddyfile").write_text(f"{CADDY_OPTIONS}import {DEPLOY / 'Caddyfile'}\n")
    variables = dict.fromkeys(("home", "xdg_data_home", "xdg_config_home"), folder)
    variables |= {"billing_address": f"https://127.0.0.1:{port}", "billing_upstream": upstream}
    with Process([machine.require("caddy"), "run", "--config", "Caddyfile"], variables, folder) as process:
        _wait_until(process, lambda: "certificate obtained successfully" in process.log)
        yield folder / "caddy/pki/authorities/local/root.crt"


@contextmanager
def nginx(folder, port, upstream):
    """Only the file's addresses and its certificate's folder are changed."""
    subprocess.run(SELF_SIGNED.split(), cwd=folder, check=True, capture_output=True)
    site = re.sub(r" *listen \[::\].*\n", "", (DEPLOY / "nginx.conf").read_text())
    for shipped, here in {
        "127.0.0.1:8000": upstream,
        "listen 80;": f"listen 127.0.0.1:{free_port()};",
        "listen 443 ": f"listen 127.0.0.1:{port} ",
        "/etc/letsencrypt/live/billing.example.com": str(folder),
    }.items():
        assert shipped in site
        site = site.replace(shipped, here)
    (folder / "site.conf").write_text(site)
    (folder / "nginx.conf").write_text(NGINX_MAIN)
    with Process([machine.require("nginx"), "-e", "stderr", "-p", folder, "-c", "nginx.conf"], {}, folder) as process:
        _wait_until(process, lambda: is_listening(port))
        yield folder / "fullchain.pem"
