"""Imports through the console. The worker checks an upload, an operator confirms it, and the worker imports it."""

import tempfile
import time
from datetime import timedelta
from pathlib import Path
from typing import Any

from sqlalchemy import delete, select, update

from billing_site.core import clock
from billing_site.core.errors import InvalidState
from billing_site.core.text import new_id, one_line
from billing_site.gateway import CALL_FAILURES
from billing_site.models import session, transaction
from billing_site.models.enums import JobKind, Queue, UploadStatus
from billing_site.models.imports import Upload
from billing_site.moving.dates import DateOrder
from billing_site.moving.files import UnreadableFile
from billing_site.moving.importing import run_import
from billing_site.moving.results import ImportResult
from billing_site.outbox.work import enqueue

KEPT_FOR = timedelta(days=3)
PROGRESS_EVERY_SECONDS = 1


def receive(name: str, content: bytes, dates: DateOrder | None) -> str:
    """Store a file, queue its dry run and its deletion, and return its id."""
    upload_id = new_id("upload")
    job = {"upload_id": upload_id}
    with transaction():
        name = one_line(name)[:200]
        session.add(Upload(id=upload_id, name=name, content=content, dates=dates, status=UploadStatus.CHECKING))
        enqueue(Queue.IMPORTS, JobKind.RUN_IMPORT, job, None)
        enqueue(Queue.IMPORTS, JobKind.FORGET_UPLOAD, job, None, due_at=clock.now() + KEPT_FOR)
    return upload_id


def confirm(upload_id: str) -> None:
    """Queue the import of an upload that has been checked."""
    with transaction():
        upload = session.get(Upload, upload_id, with_for_update=True)
        if upload is None or upload.status != UploadStatus.CHECKED:
            raise InvalidState("This file is not waiting to be confirmed. Reload the page, or upload it again.")
        upload.status = UploadStatus.IMPORTING
        upload.result = None
        enqueue(Queue.IMPORTS, JobKind.RUN_IMPORT, {"upload_id": upload_id}, None)


def recent() -> list[Upload]:
    return list(session.scalars(select(Upload).order_by(Upload.id.desc()).limit(10)))


def forget(job: dict[str, Any]) -> None:
    with transaction():
        session.execute(delete(Upload).where(Upload.id == job["upload_id"]))


def run(job: dict[str, Any]) -> None:
    """Check or import an upload, as its status asks. After an outage or a kill, the job is simply run again."""
    upload = session.get(Upload, job["upload_id"], populate_existing=True)
    if upload is None or not upload.is_under_way:
        return
    status = upload.status
    dates = DateOrder(upload.dates) if upload.dates else None
    shown_at = 0.0

    def save(**columns: Any) -> None:
        with transaction():
            session.execute(update(Upload).filter_by(id=job["upload_id"], status=status).values(**columns))

    def show(result: ImportResult) -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at > PROGRESS_EVERY_SECONDS:
            shown_at = time.monotonic()
            save(result=result.model_dump(mode="json", include={"rows", "done"}), problem=None)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "upload")
        report = Path(folder, "report.csv")
        path.write_bytes(upload.content or b"")
        try:
            result = run_import(path, status == UploadStatus.IMPORTING, dates, report, show)
        except UnreadableFile as error:
            save(status=UploadStatus.UNREADABLE, problem=str(error), content=None)
            return
        except CALL_FAILURES as error:
            save(problem=str(error))
            raise
        outcome = {"result": result.model_dump(mode="json"), "report": report.read_bytes(), "problem": None}
    if status == UploadStatus.IMPORTING:
        save(status=UploadStatus.IMPORTED, content=None, **outcome)
    else:
        save(status=UploadStatus.CHECKED, **outcome)
