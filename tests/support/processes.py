"""The real commands, in processes of their own."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import requests

from billing_site.core.environment import SETTING_NAMES

COMMAND = [sys.executable, "-m", "billing_site"]
PYTHON_CLIENT = Path(__file__).parents[2] / "clients/python"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def environment(settings):
    inherited = {name: value for name, value in os.environ.items() if name not in SETTING_NAMES}
    # The example app imports this checkout's client, whether or not it is installed.
    inherited["PYTHONPATH"] = os.pathsep.join(filter(None, (inherited.get("PYTHONPATH"), str(PYTHON_CLIENT))))
    return inherited | {name.upper(): str(value) for name, value in settings.items() if value is not None}


def eventually(condition, seconds=60):
    """Wait for something that another process does. The limit only stops a hang; it measures nothing."""
    give_up_at = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < give_up_at, "it never happened"
        time.sleep(0.05)
    return result


def answers(url):
    with contextlib.suppress(requests.RequestException):
        return requests.get(url, timeout=10).status_code == 200


class Process:
    """A command and its children, which can be killed together."""

    def __init__(self, command, settings, folder, ready_url=None):
        self.log_file = folder / f"process-{time.time_ns()}.log"
        with self.log_file.open("w") as log:
            self.popen = subprocess.Popen(
                command, env=environment(settings), cwd=folder, stdout=log, stderr=log, start_new_session=True
            )
        if ready_url:
            try:
                eventually(lambda: self.popen.poll() is not None or answers(ready_url))
                assert self.popen.poll() is None, self.log
            except BaseException:
                self.kill()
                raise

    @property
    def log(self):
        return self.log_file.read_text()

    def stop(self):
        self.popen.terminate()
        return self.popen.wait(60)

    def kill(self):
        if self.popen.poll() is None:
            os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


def serve(settings, folder, *options):
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    process = Process([*COMMAND, "serve", "--port", str(port), *options], settings, folder, f"{url}/health")
    process.url = url
    return process
