"""A command is imported only when it is run."""

import pkgutil
import subprocess
import sys
from importlib import import_module

import pytest

import billing_site.cli
from billing_site.cli.main import LISTINGS
from tests.support.processes import environment

LIST_IMPORTS = """
import atexit, pathlib, sys
before = set(sys.modules)
atexit.register(lambda: pathlib.Path("imported").write_text(" ".join(set(sys.modules) - before)))
from billing_site.cli import main
main()
"""


def run_and_list_imports(folder, *arguments):
    command = [sys.executable, "-c", LIST_IMPORTS, *arguments]
    result = subprocess.run(command, env=environment({}), cwd=folder, capture_output=True, text=True)
    return result.stdout + result.stderr, set((folder / "imported").read_text().split())


@pytest.mark.parametrize(
    ("arguments", "shown"), [(["--help"], "move-to-postgres"), ([], "move-to-postgres"), (["--version"], "version")]
)
def test_help_and_version_import_no_command_and_no_library_but_click(tmp_path, arguments, shown):
    output, imported = run_and_list_imports(tmp_path, *arguments)
    assert shown in output
    assert {name for name in imported if name.partition(".")[0] not in {*sys.stdlib_module_names, "click"}} == {
        "billing_site",
        "billing_site.cli",
        "billing_site.cli.lazy_group",
        "billing_site.cli.main",
    }


def test_a_command_imports_its_own_module_and_no_other(tmp_path):
    output, imported = run_and_list_imports(tmp_path, "coupon", "--help")
    assert "Coupon codes." in output
    assert imported & {listing.module for listing in LISTINGS.values()} == {LISTINGS["coupon"].module}


def test_every_command_is_listed_with_its_module_and_the_first_sentence_of_its_help():
    modules = [each.name for each in pkgutil.iter_modules(billing_site.cli.__path__, "billing_site.cli.")]
    defined = {
        command.name: (module, command.get_short_help_str(limit=1000))
        for module in modules
        for command in getattr(import_module(module), "COMMANDS", ())
    }
    assert defined == LISTINGS, "SUMMARIES in billing_site/cli/main.py must follow the commands"


def test_an_unknown_command_is_named(command):
    result = command({}, "audti")
    assert (result.exit_code, "No such command 'audti'" in result.output) == (2, True)
