"""Listening on a port, with a plain message when that fails."""

import errno
import socket

from billing_site.core.errors import SetupError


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
    """Listen on this loopback port if it is free, or else on any free one."""
    try:
        return listen("127.0.0.1", min(port, 65535))
    except SetupError:
        return listen("127.0.0.1", 0)


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
