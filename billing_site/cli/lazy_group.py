"""A group of commands that imports each one only when it is needed, so that `--help` answers at once."""

from collections import UserDict
from importlib import import_module
from typing import Any, NamedTuple

import click


class Listing(NamedTuple):
    """The module whose `COMMANDS` holds a command, and the first sentence of that command's help."""

    module: str
    summary: str


class _LazyCommands(UserDict[str, Any]):
    """Commands by name. One that is stored as a `Listing` is imported when it is looked up."""

    def __getitem__(self, name: str) -> click.Command:
        entry = self.data[name]
        if not isinstance(entry, Listing):
            return entry
        for command in import_module(entry.module).COMMANDS:
            if command.name == name:
                return command
        raise RuntimeError(f"{entry.module}.COMMANDS has no command named {name}.")


class LazyGroup(click.Group):
    """Lists its commands from their summaries, and imports only the one that is run."""

    def __init__(self, *, listings: dict[str, Listing], **kwargs: Any) -> None:
        super().__init__(commands=_LazyCommands(listings), **kwargs)
        self.listings = listings

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        summaries = [click.Command(name, help=listing.summary) for name, listing in self.listings.items()]
        click.Group(commands=summaries).format_commands(ctx, formatter)
