"""Sending a fixed list of requests with wrk, over 16 connections."""

import signal
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

CONNECTIONS = 16
LONGEST_RUN_SECONDS = 300


class Result(NamedTuple):
    per_second: float
    p99_ms: float
    slowest_ms: float


def http(method, path, headers, body=b""):
    lines = [
        f"{method} {path} HTTP/1.1",
        "Host: 127.0.0.1",
        "Content-Type: application/json",
        f"Content-Length: {len(body)}",
    ]
    return "\r\n".join([*lines, *(f"{name}: {value}" for name, value in headers.items()), "", ""]).encode() + body


def send(url, requests, folder, until=None):
    """The clock stops at the last answer, or when `until` is first true after that."""
    file, finished = folder / "requests.bin", folder / "finished"
    file.write_bytes(b"\1".join([*requests, b""]))
    finished.unlink(missing_ok=True)
    script = Path(__file__).with_name("replay.lua")
    options = ["-t1", f"-c{CONNECTIONS}", f"-d{LONGEST_RUN_SECONDS}s", "--timeout", "30s", "-s", script]
    wrk = subprocess.Popen(["wrk", *options, url, "--", file, finished], stdout=subprocess.PIPE, text=True)
    began = time.perf_counter()
    try:
        while not finished.exists() or (until and not until()):
            assert wrk.poll() is None, "wrk ended before the work was done"
            time.sleep(0.05 if until and finished.exists() else 0.01)
        seconds = time.perf_counter() - began
    finally:
        wrk.send_signal(signal.SIGINT)
    _, errors, p99, slowest = wrk.communicate()[0].rpartition("RESULT")[2].split()
    assert errors == "0", f"{errors} requests failed"
    return Result(len(requests) / seconds, float(p99), float(slowest))
