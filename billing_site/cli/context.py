"""What commands share: the app they run in, and how they fail."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any

import click
from flask import Flask
from sqlalchemy.exc import DBAPIError

from billing_site.core import text
from billing_site.core.environment import load_settings
from billing_site.models.schema import prepare_database
from billing_site.models.whereabouts import require_not_moved
from billing_site.runtime import create_runtime


def build_runtime() -> Flask:
    """Return the app for a command, unless its SQLite file is one that `move-to-postgres` has left behind."""
    app = create_runtime(load_settings())
    # A file that cannot be opened is reported by whatever needs it.
    with app.app_context(), suppress(DBAPIError):
        require_not_moved()
    return app


def in_the_app(command: Callable[..., None]) -> Callable[..., None]:
    """Make a command run in an app context, with the database prepared."""

    @wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        with build_runtime().app_context():
            prepare_database()
            command(*args, **kwargs)

    return run


@contextmanager
def progress(doing: str) -> Iterator[Callable[[], None]]:
    """Yield a function that counts one step, and show the count on standard error when that is a terminal."""
    stream = sys.stderr
    done = 0

    def tick() -> None:
        nonlocal done
        done += 1
        if stream.isatty():
            click.echo(f"\r{doing}: {done}", err=True, nl=False)

    click.echo(f"{doing}…", err=True, nl=not stream.isatty())
    yield tick
    if stream.isatty():
        click.echo(err=True)


def parsed(parse: Callable[[str], Any]) -> Callable[[click.Context, click.Parameter, str | None], Any]:
    """Return a click callback that parses a value, and reports a ValueError as a bad parameter."""

    def callback(_ctx: click.Context, _parameter: click.Parameter, written: str | None) -> Any:
        try:
            return None if written is None else parse(written)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return callback


email_argument = click.argument("email", callback=parsed(text.email_address))


def print_table(header: tuple[str, ...], rows: list[tuple[object, ...]], when_empty: str) -> None:
    if not rows:
        click.echo(when_empty)
        return
    lines = [header, *[tuple(map(str, row)) for row in rows]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())
