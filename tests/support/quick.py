"""Choosing the tests that `make quick` runs. A new file has its share without being listed."""

from collections import defaultdict

# A test with a site takes most of the time. This many from each file come to about a minute on two cores.
SITE_TESTS_PER_FILE = 6

# Those that start a browser or a server, race, or play long histories: a folder, a file or one test.
SLOW = (
    "tests/billing/test_catalog_watching.py::test_a_running_server_follows_the_file_and_check_names_a_broken_edit",
    "tests/billing/test_subscribing.py::test_every_order_of_one_renewals_events_with_repeats_ends_in_the_same_state",
    "tests/browser/",
    "tests/cli/test_commands.py::test_a_terminal_that_cannot_show_the_rupee_sign_fails_nothing",
    "tests/cli/test_installing.py",
    "tests/cli/test_stopping.py",
    "tests/clients/test_packages.py",
    "tests/deploy/",
    "tests/invoicing/test_documents.py::test_any_sequence_of_refunds_adds_up_to_the_invoice",
    "tests/models/test_query_counts.py",
    "tests/outages/test_redis.py",
    "tests/races/",
    "tests/simulation/",
    "tests/web/test_edge.py::test_logs_are_json_with_a_request_id_and_duration_and_hold_no_secret",
    "tests/web/test_openapi.py",
)


def _needs_postgresql(item):
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    return parameters.get("database") == "postgresql" or "postgres" in item.fixturenames


def choose(items):
    """Every case that needs no site and, from each file, one SQLite case of its first few tests that build one."""
    chosen = []
    site_tests_by_file = defaultdict(set)
    for item in items:
        if item.nodeid.startswith(SLOW) or _needs_postgresql(item):
            continue
        if "make_site" in item.fixturenames:
            taken = site_tests_by_file[item.path]
            if item.originalname in taken or len(taken) == SITE_TESTS_PER_FILE:
                continue
            taken.add(item.originalname)
        chosen.append(item)
    return chosen
