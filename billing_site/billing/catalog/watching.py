"""Keeps a process's catalog in step with its file, and the last good one in force while the file is broken."""

import hashlib
import os
import threading
from contextlib import suppress
from time import monotonic, time
from typing import NamedTuple

from billing_site.billing.catalog.entries import Catalog
from billing_site.billing.catalog.loading import BUILT_IN, OWN, load_catalog, parse_catalog
from billing_site.core.errors import SetupError
from billing_site.core.logs import log
from billing_site.core.settings import Settings
from billing_site.core.text import new_id, read_config_file

SECONDS_BETWEEN_LOOKS = 1
# Half of a file can be a valid catalog, with a price of 9 in place of 999.
SECONDS_TO_SETTLE = 1


class Stamp(NamedTuple):
    """What tells one version of a file from another, without reading it."""

    inode: int
    size: int
    modified_at: float
    # Unlike `modified_at`, this moves with a rename, a chmod or a copy that keeps dates.
    changed_at: float


class WatchedCatalog:
    """The catalog in force in one process, and what is wrong with its file, if anything.

    Each good version is also copied into DATA_DIR. While the file is broken, a process that has just started, or
    that was idle through the last good edit, reads that copy and so sells at the same prices as the others.
    """

    def __init__(self, settings: Settings) -> None:
        self._path = settings.catalog_file or OWN
        path_hash = hashlib.sha256(os.fsencode(self._path.absolute())).hexdigest()[:8]
        self._copy = settings.data_dir / f"last-good-catalog-{path_hash}.toml"
        self._looking = threading.Lock()
        self._next_look = monotonic() + SECONDS_BETWEEN_LOOKS
        self._stamp_read = self._stamp()
        self._stamp_seen = self._stamp_read
        self.mistake: str | None = None
        self._catalog = self._read_at_start(may_use_copy=not settings.is_demo)

    def current(self) -> Catalog:
        """Return the catalog in force, first looking for an edit if a look is due and no other thread is at it."""
        if monotonic() >= self._next_look and self._looking.acquire(blocking=False):
            try:
                self._look()
            finally:
                self._next_look = monotonic() + SECONDS_BETWEEN_LOOKS
                self._looking.release()
        return self._catalog

    def _read_at_start(self, may_use_copy: bool) -> Catalog:
        last_good = self._read_copy() if may_use_copy else None
        if self._stamp_read is None and last_good is None:
            return load_catalog(BUILT_IN)
        try:
            content = read_config_file(self._path)
            catalog = parse_catalog(content, self._path)
        except SetupError as error:
            if last_good is None:
                raise
            self._note_mistake(error)
            return last_good
        self._write_copy(content)
        return catalog

    def _look(self) -> None:
        """Read the file again if it has changed, unless it may still be being written."""
        stamp = self._stamp()
        is_as_last_seen = stamp == self._stamp_seen
        self._stamp_seen = stamp
        if stamp == self._stamp_read:
            return
        is_old = stamp is not None and time() - stamp.changed_at >= SECONDS_TO_SETTLE
        if not (is_old or is_as_last_seen):
            return
        try:
            content = read_config_file(self._path)
            if self._stamp() != stamp:
                return
            self._catalog = parse_catalog(content, self._path)
        except SetupError as error:
            self._catalog = self._read_copy() or self._catalog
            self._note_mistake(error)
        else:
            self.mistake = None
            self._write_copy(content)
            log.info("the edited catalog is in force")
        self._stamp_read = stamp

    def _stamp(self) -> Stamp | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return Stamp(status.st_ino, status.st_size, status.st_mtime, status.st_ctime)

    def _note_mistake(self, error: SetupError) -> None:
        self.mistake = " ".join(line.rstrip(".") + "." for line in str(error).splitlines())
        if self._stamp() is None and self._copy.exists():
            self.mistake += f" There is a copy at {self._copy}."
        log.warning("the catalog cannot be used, so the last good one stays in force", cause=self.mistake)

    def _read_copy(self) -> Catalog | None:
        try:
            return load_catalog(self._copy)
        except SetupError:
            return None

    def _write_copy(self, content: str) -> None:
        """Replace the copy in one step. Where DATA_DIR cannot be written, only memory holds the last good catalog."""
        with suppress(SetupError):
            if read_config_file(self._copy) == content:
                return
        draft = self._copy.with_name(new_id("draft"))
        try:
            draft.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            draft.write_text(content, "utf-8")
            draft.replace(self._copy)
        except OSError:
            # An older copy would bring back older prices.
            for file in (draft, self._copy):
                with suppress(OSError):
                    file.unlink()
