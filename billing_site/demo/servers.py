"""Small threaded servers for the demo and the sandbox."""

import errno
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from werkzeug.serving import WSGIRequestHandler, make_server

from billing_site.core.errors import SetupError
from billing_site.sandbox import World, create_sandbox, delivery

SANDBOX_KEYS = {
    "razorpay_key_id": "rzp_test_sandbox",
    "razorpay_key_secret": "sandbox_key_secret",
    "razorpay_webhook_secret": "sandbox_webhook_secret",
}


class _Quiet(WSGIRequestHandler):
    def log(self, type: str, message: str, *args: Any) -> None:
        """Paths can hold sign-in links, which must not be logged."""


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=256
        )
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise SetupError(
                f"Port {port} is already in use. Stop what is using it, or choose another with --port."
            ) from None
        raise SetupError(f"Cannot listen on {host}:{port} ({error.strerror}).") from None


def listen_near(port: int) -> socket.socket:
    """On that port if it is free, else on any."""
    try:
        return listen("127.0.0.1", min(port, 65535))
    except SetupError:
        return listen("127.0.0.1", 0)


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def url_of(listener: socket.socket) -> str:
    return f"http://127.0.0.1:{listener.getsockname()[1]}"


@contextmanager
def serving(app: Any, listener: socket.socket) -> Iterator[str]:
    with listener:
        server = make_server("127.0.0.1", 0, app, threaded=True, request_handler=_Quiet, fd=listener.fileno())
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield url_of(listener)
        finally:
            server.shutdown()


@contextmanager
def sandbox_clock_running(world: World) -> Iterator[None]:
    stopping = threading.Event()
    thread = delivery.keep_running(world, stopping)
    try:
        yield
    finally:
        stopping.set()
        thread.join()


@contextmanager
def sandbox_running(world: World, listener: socket.socket) -> Iterator[str]:
    with serving(create_sandbox(world), listener) as world.account.base_url, sandbox_clock_running(world):
        yield world.account.base_url
