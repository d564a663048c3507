"""A fair queue for SQLite's writers.

SQLite makes a waiting writer sleep and poll, so a busy one can starve the rest for seconds. Here threads go in
order of arrival, and processes take turns. Correctness never rests on it: writers still begin IMMEDIATE.
"""

import sys
import threading
from collections import deque
from pathlib import Path

if sys.platform != "win32":
    import fcntl

LONGEST_WAIT_SECONDS = 15


class WriterLock:
    """A lock on writing to one SQLite file, shared by threads and processes."""

    def __init__(self, database: Path) -> None:
        self._guard = threading.Lock()
        self._line: deque[threading.Lock] = deque()
        self._files = [Path(f"{database}.{name}").open("ab") for name in ("next", "lock")]  # noqa: SIM115

    def __enter__(self) -> None:
        self._wait_in_line()
        if sys.platform != "win32":
            # Whoever holds `next` goes next: a process that has just written cannot slip in again ahead of it.
            for file in self._files:
                fcntl.flock(file, fcntl.LOCK_EX)
            fcntl.flock(self._files[0], fcntl.LOCK_UN)

    def __exit__(self, *_: object) -> None:
        if sys.platform != "win32":
            fcntl.flock(self._files[1], fcntl.LOCK_UN)
        with self._guard:
            self._line.popleft()
            if self._line:
                self._line[0].release()

    def _wait_in_line(self) -> None:
        """Wait for the threads that came earlier, or raise `TimeoutError` after `LONGEST_WAIT_SECONDS`."""
        turn = threading.Lock()
        with self._guard:
            if self._line:
                turn.acquire()
            self._line.append(turn)
        if not turn.acquire(timeout=LONGEST_WAIT_SECONDS):
            with self._guard:
                if self._line[0] is not turn:
                    self._line.remove(turn)
                    raise TimeoutError("The database is busy.")

    def __del__(self) -> None:
        for file in getattr(self, "_files", []):
            file.close()
