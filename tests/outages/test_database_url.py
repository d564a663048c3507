"""A DATABASE_URL that is wrong gives one line, with its cure and without the password."""

import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import environment, free_port
from tests.support.site import SETTINGS

COMMANDS = (["audit"], ["serve"], ["db", "upgrade"])


def assert_one_line(command, url, says, commands=COMMANDS):
    settings = SETTINGS | {"database_url": url}
    for words in commands:
        result = command(settings, *words)
        (line,) = result.output.splitlines()
        assert (result.exit_code, "DATABASE_URL" in line, says in line, "hunter" in line) == (1, True, True, False), (
            line
        )


@pytest.mark.parametrize(
    ("url", "says"),
    [
        ("postgresql://billing:hunter2@127.0.0.1:port/billing", "the port is not a number"),
        ("postgresql://billing:hunter2@127.0.0.1:99999/billing", "from 1 to 65535"),
        ("postgresql://billing:hunter2/billing", "the port is not a number"),
        ("postgresql://billing:my@hunter2@127.0.0.1/billing", "%40"),
        ("postgresql://billing:my@x/hunter2@127.0.0.1/billing", "%40"),
        ("postgresql://billing:hunter2@127.0..1/billing", "host's name is mistyped"),
        ("postgresql://billing:hunter2@127.0.0.1 /billing", "host's name is mistyped"),
        ("postgresql://billing:hunter2@/billing?host=127.0.0.1&port=x", "after the ?"),
        ("postgresql://billing:hunter2@127.0.0.1:{closed}/billing?sslmod=require", "after the ?"),
        ("postgresql://billing:hunter2@127.0.0.1:{closed}/billing?sslmode=yes", "after the ?"),
        ("postgresql://billing:hunter2@127.0.0.1:{closed}/billing", "that it is running"),
        ("postgresql://billing@127.0.0.1:{closed}/billing?password=hunter2", "that it is running"),
        ("postgresql:/billing:hunter2@127.0.0.1/billing", "use postgresql://"),
        ("sqlite:///.", "Check the path"),
    ],
)
def test_a_mistyped_url(command, url, says):
    assert_one_line(command, url.format(closed=free_port()), says)


def test_an_unknown_host(command, monkeypatch):
    def unknown(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    assert_one_line(command, "postgresql://billing:hunter2@db.invalid/billing", "Check the host's name")


def test_an_unknown_database_or_user(command, postgres):
    url = postgres.url("absent").replace("billing@", "billing:hunter2@")
    assert_one_line(command, url, "createdb")
    assert_one_line(command, url.replace("billing:", "nobody:"), "Check the user and password")


@pytest.fixture(scope="module")
def guarded_url(postgres):
    """The URL of a user who needs a password and may create nothing, with {} for the password."""
    postgres.execute("CREATE ROLE guarded LOGIN PASSWORD 'hunter2'")
    rules = postgres.folder / "data/pg_hba.conf"
    rules.write_text("host all guarded 127.0.0.1/32 scram-sha-256\n" + rules.read_text())
    postgres.execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    postgres.execute("SELECT pg_reload_conf()")
    return postgres.url("postgres").replace("billing@", "guarded:{}@")


def test_a_user_who_may_not_create_tables(command, guarded_url):
    settings = SETTINGS | {"database_url": guarded_url.format("hunter2")}
    assert "fault    Migrations: DATABASE_URL: this user may not" in command(settings, "check").output
    assert_one_line(command, settings["database_url"], "OWNER TO", [["serve"]])


def test_a_wrong_password(command, guarded_url):
    assert_one_line(command, guarded_url.format("hunter3"), "Check the user and password")


def test_flasks_own_command_gives_one_line_too(guarded_url):
    flask = [sys.executable, "-m", "flask", "--app", Path(__file__).parents[2] / "wsgi.py", "db", "upgrade"]
    settings = SETTINGS | {"database_url": guarded_url.format("hunter3")}
    result = subprocess.run(flask, env=environment(settings), capture_output=True, text=True)
    (line,) = result.stderr.splitlines()
    assert (result.returncode, "Check the user and password" in line, "hunter" in line) == (1, True, False)
