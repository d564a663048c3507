"""A queue for SQLite's writers.

SQLite makes a waiting writer sleep and poll, so a busy one can starve the rest for seconds. A lock that the
kernel hands over does not. Correctness never rests on it: writers still begin IMMEDIATE.
"""

import sys
import threading
from pathlib import Path

if sys.platform != "win32":
    import fcntl

LONGEST_WAIT_SECONDS = 15


class WriterLock:
    def __init__(self, path: Path) -> None:
        self._threads = threading.Lock()
        self._file = path.open("ab")

    def __enter__(self) -> None:
        if not self._threads.acquire(timeout=LONGEST_WAIT_SECONDS):
            raise TimeoutError("The database is busy.")
        if sys.platform != "win32":
            fcntl.flock(self._file, fcntl.LOCK_EX)

    def __exit__(self, *_: object) -> None:
        if sys.platform != "win32":
            fcntl.flock(self._file, fcntl.LOCK_UN)
        self._threads.release()

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
