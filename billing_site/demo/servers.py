"""Small threaded servers for the demo and the sandbox."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from werkzeug.serving import WSGIRequestHandler, make_server

from billing_site.sandbox import World, create_sandbox, delivery

SANDBOX_KEYS = {
    "razorpay_key_id": "rzp_test_sandbox",
    "razorpay_key_secret": "sandbox_key_secret",
    "razorpay_webhook_secret": "sandbox_webhook_secret",
}


class _Quiet(WSGIRequestHandler):
    def log(self, type: str, message: str, *args: Any) -> None:
        """Log nothing, since paths can contain sign-in links."""


def url_of(listener: socket.socket) -> str:
    return f"http://127.0.0.1:{listener.getsockname()[1]}"


@contextmanager
def serving(app: Any, listener: socket.socket) -> Iterator[str]:
    """Serve a WSGI app in a background thread for the length of the block, and yield its URL."""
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
