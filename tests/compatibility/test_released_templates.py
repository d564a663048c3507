"""A seller who copied the templates of release e8f3c31 into `TEMPLATES_DIR` still has a working site."""

import re

import pytest

from tests.compatibility import pages
from tests.compatibility.observed import create_operator, log_in_operator
from tests.compatibility.records import RELEASED, assert_kept, recorded


@pytest.fixture
def database():
    return "sqlite"


def found_in_templates(pattern):
    files = (RELEASED / "templates").rglob("*.*")
    return {name for file in files for name in re.findall(pattern, file.read_text("utf-8"))}


def test_the_released_templates_show_what_they_showed(make_site, command):
    shown, undefined = pages.walk(make_site, command)
    assert sorted(undefined - set(recorded("undefined_in_templates"))) == []
    assert_kept("pages", shown)


def test_every_endpoint_and_console_action_that_they_name_exists(site, command):
    endpoints = found_in_templates(r"""url_for\(['"](\w+\.\w+)""")
    assert endpoints and endpoints <= set(site.app.view_functions)
    create_operator(site, command)
    console = log_in_operator(site)
    for action in recorded("console_actions"):
        assert "Give a reason" in console.submit(f"/admin/do/{action}?next=/admin/log", "/admin/log").text, action
