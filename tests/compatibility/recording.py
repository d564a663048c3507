"""Writes the records in `released/`. It runs only on release e8f3c31, and is no part of the test suite.

Copy this folder into a checkout of that commit, run `pytest tests/compatibility/recording.py` there, and copy
`released/` back. Do so to record more, never to make a failing test pass.
"""

import importlib
import json
import re

import pytest

from tests.compatibility import declared, observed, pages, unfinished_work
from tests.compatibility.dumping import read_rows
from tests.compatibility.records import RELEASED


@pytest.fixture
def database():
    return "sqlite"


def laid_out(value, indent=""):
    """Gives JSON in which anything short stays on one line."""
    line = json.dumps(value, ensure_ascii=False)
    if len(line) <= 100 or not isinstance(value, dict | list):
        return line
    inner = indent + "  "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + laid_out(item, inner) for item in value) + f"\n{indent}]"
    entries = [f"{inner}{json.dumps(key, ensure_ascii=False)}: {laid_out(item, inner)}" for key, item in value.items()]
    return "{\n" + ",\n".join(entries) + f"\n{indent}}}"


def record(name, value):
    (RELEASED / f"{name}.json").write_text(laid_out(value) + "\n", "utf-8")


def sample_urls(pattern):
    if choice := re.search(r"<any\((.+?)\):\w+>", pattern):
        return [pattern.replace(choice[0], word) for word in choice[1].split(", ")]
    samples = {"<int.*?>": "42", "<external_id>": "User-7.a@example.com", "<.*?>": "Ab_3-x9"}
    for placeholder, sample in samples.items():
        pattern = re.sub(placeholder, sample, pattern)
    return [pattern]


def test_record_what_is_declared(site):
    routes = {}
    for rule in site.app.url_map.iter_rules():
        route = routes.setdefault(rule.rule, {"methods": [], "urls": sample_urls(rule.rule)})
        route["methods"] += sorted(rule.methods - {"HEAD", "OPTIONS"})
    record("routes", routes)
    record("console_actions", sorted(importlib.import_module("billing_site.web.admin.acting").ACTIONS))
    record("commands", declared.commands())
    record("settings", declared.setting_defaults())
    record("models", declared.model_names())
    record("template_blocks", declared.template_blocks(site.app))
    site.restart((RELEASED / "every_key.toml").read_text("utf-8"))
    record("price_lists", declared.price_lists(site))


def test_record_outbound_events(make_site, command):
    record("outbound_events", observed.outbound_events(make_site, command))


def test_record_metrics(make_site):
    record("metrics", observed.metrics(make_site))


def test_record_the_log_of_failures(make_site):
    record("log_of_failures", observed.log_of_failures(make_site))


def test_record_the_log_of_the_worker(make_site):
    def every_thread_has_failed(log):
        return len(log.get("a worker step failed", {}).get("lane", [])) == 8

    log = observed.log_of_the_worker(make_site, every_thread_has_failed)
    # Which other lines come depends on what each thread was doing when the tables went.
    record("log_of_the_worker", {event: log[event] for event in ("reconciled", "a worker step failed")})


def test_record_pages(make_site, command):
    shown, undefined = pages.walk(make_site, command)
    record("pages", shown)
    record("undefined_in_templates", sorted(undefined))


def test_record_unfinished_work(make_site, command):
    site = make_site(webhooks_allow_private=True)
    record("unfinished_answers", unfinished_work.leave(site, command))
    kept = ("entities", "timers", "clock_offset")
    record("unfinished_sandbox", {name: getattr(site.world, name) for name in kept})
    record("unfinished_rows", read_rows(site.engine))
