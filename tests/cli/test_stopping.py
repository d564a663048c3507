"""Commands that keep running stop when asked."""

import signal
import sys
import threading
from pathlib import Path

import pytest
from flask import Flask

from billing_site.core import ports
from billing_site.demo import servers
from billing_site.sandbox import Account, World, delivery
from tests.support.processes import Process, eventually, free_port
from tests.support.site import SETTINGS

# The system may hand a process's signal to any of its threads. Here it never picks the main one.
SIGNALLED_ELSEWHERE = """
import os, signal, sys, threading, time
from billing_site.cli.main import main

def signal_this_thread(number):
    while not os.path.exists("stop"):
        time.sleep(0.05)
    time.sleep(0.3)
    signal.pthread_kill(threading.get_ident(), number)

threading.Thread(target=signal_this_thread, args=(int(sys.argv.pop(1)),), daemon=True).start()
main()
"""


@pytest.mark.parametrize(
    ("command", "number", "ready"),
    [("worker", signal.SIGTERM, "The worker is running"), ("sandbox", signal.SIGINT, "RAZORPAY_API_URL=")],
)
def test_a_signal_that_reaches_another_thread_still_stops_the_command(tmp_path, command, number, ready):
    options = ["--port", str(free_port())] if command == "sandbox" else []
    with Process(
        [sys.executable, "-c", SIGNALLED_ELSEWHERE, str(number.value), command, *options], SETTINGS, tmp_path
    ) as process:
        eventually(lambda: ready in process.log)
        Path("stop").touch()
        assert process.popen.wait(60) == 0


def test_the_sandbox_stops_between_two_webhooks_and_keeps_the_rest():
    stopping, receiver = threading.Event(), Flask(__name__)
    receiver.post("/")(lambda: stopping.set() or "")
    with servers.serving(receiver, ports.listen("127.0.0.1", 0)) as url:
        world = World(Account(*servers.SANDBOX_KEYS.values(), url))
        for _ in range(3):
            world.emit("payment.captured")
        delivery.keep_running(world, stopping).join(60)
    assert len(world.outbox) == 2
