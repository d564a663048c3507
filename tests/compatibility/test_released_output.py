"""The outbound events, log lines and metrics of release e8f3c31 still come out, with the same fields."""

import pytest

from tests.compatibility import observed
from tests.compatibility.records import assert_kept, losses, recorded


@pytest.fixture
def database():
    return "sqlite"


def test_outbound_events_keep_their_types_and_data(make_site, command):
    assert_kept("outbound_events", observed.outbound_events(make_site, command))


def test_metrics_keep_their_names_and_labels(make_site):
    assert_kept("metrics", observed.metrics(make_site))


def test_requests_and_failures_are_logged_with_the_same_fields(make_site):
    assert_kept("log_of_failures", observed.log_of_failures(make_site))


def test_the_worker_logs_the_same_fields(make_site):
    released = recorded("log_of_the_worker")
    assert_kept("log_of_the_worker", observed.log_of_the_worker(make_site, lambda log: not any(losses(released, log))))
