"""A throwaway PostgreSQL."""

import itertools
import shutil
import subprocess
import tempfile
from pathlib import Path

import psycopg

from tests.support.machine import is_root
from tests.support.processes import free_port


class Postgres:
    def __init__(self, programs, durable=False):
        self.programs, self.port = programs, free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="billing-site-pg-"))
        self.names = (f"test_{number}" for number in itertools.count())
        # PostgreSQL refuses to run as root.
        self.user = "nobody" if is_root() else None
        if self.user:
            shutil.chown(self.folder, self.user)
        self._run("initdb", "-D", "data", "-U", "billing", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync")
        self.options = f"-p {self.port} -h 127.0.0.1 -k {self.folder} -c max_connections=200"
        if not durable:
            self.options += " -c fsync=off -c synchronous_commit=off -c full_page_writes=off -c autovacuum=off"
        self.start()

    def _run(self, program, *arguments):
        command = [self.programs / program, *arguments]
        subprocess.run(command, cwd=self.folder, user=self.user, check=True, stdout=subprocess.DEVNULL)

    def start(self):
        self._run("pg_ctl", "-D", "data", "-l", "log", "-o", self.options, "-w", "start")
        # Kept open, since each new connection costs the server a process.
        self.admin = psycopg.connect(self.url("postgres"), autocommit=True)

    def crash(self):
        self.admin.close()
        self._run("pg_ctl", "-D", "data", "-m", "immediate", "-w", "stop")

    def close(self):
        if (self.folder / "data/postmaster.pid").exists():
            self.crash()
        shutil.rmtree(self.folder)

    def url(self, name):
        return f"postgresql://billing@127.0.0.1:{self.port}/{name}"

    def execute(self, statement):
        self.admin.execute(statement)

    def new_database(self, template="template1"):
        name = next(self.names)
        # From version 15 the default is to copy through the write-ahead log, which is slower when nothing is synced.
        strategy = "STRATEGY FILE_COPY" if self.admin.info.server_version >= 150000 else ""
        self.execute(f"CREATE DATABASE {name} TEMPLATE {template} {strategy}")
        return self.url(name)

    def drop(self, url):
        self.execute(f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")
