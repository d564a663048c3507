"""Sorts and de-duplicates text on disk, so that an export's memory does not grow with its documents."""

import sqlite3
from collections.abc import Iterator


class Spool:
    """Text under keys, in a temporary file that goes when it is closed."""

    def __init__(self) -> None:
        self._file = sqlite3.connect("")
        self._file.execute("CREATE TABLE entries (key TEXT PRIMARY KEY, text TEXT) WITHOUT ROWID")

    def add(self, key: str, text: str) -> None:
        """Keep text under a key, unless that key has some."""
        self._file.execute("INSERT OR IGNORE INTO entries VALUES (?, ?)", (key, text))

    def __contains__(self, key: str) -> bool:
        return self._file.execute("SELECT 1 FROM entries WHERE key = ?", (key,)).fetchone() is not None

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return self._file.execute("SELECT key, text FROM entries ORDER BY key")

    def close(self) -> None:
        self._file.close()
