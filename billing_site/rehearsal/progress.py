"""Keeps what a rehearsal has found and made in a file, so that it can be stopped and resumed."""

import hashlib
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ValidationError

from billing_site.core.errors import SetupError
from billing_site.core.settings import settings

Outcome = Literal["held", "differed", "not tried"]


class Finding(BaseModel):
    """What became of one assumption. `detail` is the cure if it differed, and the reason if it was not tried."""

    outcome: Outcome
    reading: str | None = None
    detail: str = ""


class Progress(BaseModel):
    """The findings so far, the buyer's steps that need no repeating, and Razorpay's plan for each period."""

    findings: dict[str, Finding] = {}
    steps_done: list[str] = []
    plan_ids: dict[str, str] = {}

    @classmethod
    def read(cls, file: Path) -> Self:
        """Return the progress kept in a file, or none yet if there is no file."""
        try:
            return cls.model_validate_json(file.read_bytes()) if file.exists() else cls()
        except ValidationError:
            raise SetupError(f"{file} cannot be read. Delete it to start the rehearsal again.") from None

    def write(self, file: Path) -> None:
        file.parent.mkdir(parents=True, exist_ok=True)
        draft = file.with_suffix(".part")
        draft.write_text(self.model_dump_json(), "utf-8")
        draft.replace(file)

    @property
    def has_differed(self) -> bool:
        return any(finding.outcome == "differed" for finding in self.findings.values())


def folder() -> Path:
    return settings().data_dir / "rehearsal"


def progress_file(has_buyer: bool) -> Path:
    """Return where progress is kept. Each account has its own files, since ids mean nothing on another."""
    config = settings()
    account = hashlib.sha256(f"{config.razorpay_api_url} {config.razorpay_key_id}".encode()).hexdigest()[:12]
    return folder() / f"{account}-{'buyer' if has_buyer else 'no-buyer'}.json"
