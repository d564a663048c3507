"""Waiting for Ctrl+C or SIGTERM."""

import signal
import time

NAP_SECONDS = 0.1


class StopRequest:
    """Lets the main thread wait for Ctrl+C or SIGTERM.

    It uses no `threading.Event`: a handler that takes a lock can deadlock with the code it interrupted.
    """

    def __init__(self) -> None:
        self._has_come = False
        for name in (signal.SIGINT, signal.SIGTERM):
            signal.signal(name, self._note)

    def _note(self, *_: object) -> None:
        self._has_come = True

    def wait(self) -> None:
        # Handlers run only in the main thread, which a signal handed to another thread does not wake.
        while not self._has_come:
            time.sleep(NAP_SECONDS)
