"""Reads the records of release e8f3c31, and compares today's behaviour with them."""

import json
from pathlib import Path

RELEASED = Path(__file__).parent / "released"


def recorded(name):
    return json.loads((RELEASED / f"{name}.json").read_text("utf-8"))


def losses(released, today, path=""):
    """Yields what `released` has and `today` lacks or has changed. Additions are allowed, and order is ignored."""
    if isinstance(released, dict) and isinstance(today, dict):
        for key, value in released.items():
            if key in today:
                yield from losses(value, today[key], f"{path}/{key}")
            else:
                yield f"{path}/{key} is gone"
    elif isinstance(released, list) and isinstance(today, list):
        for item in released:
            if all(any(losses(item, other)) for other in today):
                yield f"{path} lacks {item!r}"
    elif released != today:
        yield f"{path} is {today!r}, not {released!r}"


def assert_kept(name, today):
    lost = list(losses(recorded(name), json.loads(json.dumps(today))))
    assert not lost, f"Against released/{name}.json:\n" + "\n".join(lost)
