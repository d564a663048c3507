"""A document as a PDF, drawn here or in a child process."""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from dataclasses import asdict, astuple, replace
from typing import Any

from billing_site.invoicing import layout, typefaces
from billing_site.invoicing.wording import Wording

CHILD_TIMEOUT_SECONDS = 40

# reportlab's fonts keep state that is shared between documents.
_one_at_a_time = threading.Lock()
_one_child_at_a_time = threading.Lock()


def render_pdf(wording: Wording) -> bytes:
    """Return a document's PDF.

    One that needs more than the plain fonts is drawn in a child process, which gives all its memory back.
    """
    if all(map(typefaces.is_plain, _texts(astuple(replace(wording, logo=None, signature_image=None))))):
        with _one_at_a_time:
            return layout.draw(wording)
    with _one_child_at_a_time:
        return _draw_in_child(wording)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    else:
        for member in value or ():
            yield from _texts(member)


def _draw_in_child(wording: Wording) -> bytes:
    child = subprocess.run(
        [sys.executable, "-P", "-m", layout.__name__],
        input=json.dumps(asdict(wording)).encode(),
        # The child imports from where this process does, and from nowhere else.
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        timeout=CHILD_TIMEOUT_SECONDS,
    )
    if child.returncode:
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise RuntimeError(f"The process drawing a PDF ended with status {child.returncode}. {cause}")
    return child.stdout
