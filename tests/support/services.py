"""A throwaway PgBouncer and Redis, on loopback."""

import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.support import machine
from tests.support.processes import eventually, free_port


def _listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


class Service:
    def __init__(self):
        self.port = free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="billing-site-service-"))
        # PgBouncer refuses to run as root.
        self.user = "nobody" if machine.is_root() else None
        if self.user:
            shutil.chown(self.folder, self.user)

    def start(self):
        log = self.folder / "log"
        with log.open("w") as output:
            self.popen = subprocess.Popen(self.command, cwd=self.folder, user=self.user, stdout=output, stderr=output)
        eventually(lambda: self.popen.poll() is not None or _listens(self.port))
        assert self.popen.poll() is None, log.read_text()

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def hang(self):
        """Connections are still accepted, and never answered."""
        self.popen.send_signal(signal.SIGSTOP)

    def resume(self):
        self.popen.send_signal(signal.SIGCONT)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.folder)


class Redis(Service):
    def __init__(self):
        program = machine.require("redis-server")
        super().__init__()
        self.command = [program, "--port", str(self.port), "--bind", "127.0.0.1", "--save", ""]
        self.url = f"redis://127.0.0.1:{self.port}"


class PgBouncer(Service):
    """In transaction mode, handing out its few server connections in turn so that a client keeps changing server."""

    def __init__(self, postgres, pool_size):
        program = machine.require("pgbouncer")
        super().__init__()
        self.command = [program, "pgbouncer.ini"]
        (self.folder / "users").write_text('"billing" "pooled-password"\n')
        (self.folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = md5\nauth_file = users\npool_mode = transaction\nserver_round_robin = 1\n"
            f"default_pool_size = {pool_size}\nmax_client_conn = 200\nquery_wait_timeout = 20\n"
        )

    def url(self, direct_url):
        return f"postgresql://billing:pooled-password@127.0.0.1:{self.port}/{direct_url.rpartition('/')[2]}"
