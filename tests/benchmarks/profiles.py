"""Where the time goes in the two jobs that are furthest from their baselines, under cProfile in one thread."""

import cProfile
import pstats

from werkzeug.test import EnvironBuilder

from tests.support import bulk
from tests.support.site import WEBHOOK

COUNT = 1000
# Each part is the time in and under one function, named by its file. No part lies inside another.
SETTLING = {
    "locking and loading": ("webhooks.py", "_lock_orders"),
    "reading the events": ("events.py", "read_event"),
    "the rules, with building their rows": ("settle.py", "settle"),
    "the ORM's flush and the commit": ("scoping.py", "commit"),
}
READING = {
    "the key and the query": ("api_keys.py", "authenticate_key"),
    "the rules": ("entitlements.py", "entitlements"),
}


def shares(work, parts):
    profile = cProfile.Profile()
    profile.runcall(work)
    stats = pstats.Stats(profile).strip_dirs()
    seconds = {(file, name): figures[3] for (file, _, name), figures in stats.stats.items()}
    found = {label: round(100 * seconds[function] / stats.total_tt) for label, function in parts.items()}
    return ", ".join(f"{label} {share}%" for label, share in (found | {"the rest": 100 - sum(found.values())}).items())


def measure(site):
    customers = bulk.add_customers(COUNT)
    for body, headers in map(bulk.captured_webhook, bulk.add_orders(customers, COUNT)):
        site.client().post(WEBHOOK, data=body, headers=headers)
    yield f"Settling: {shares(lambda: site.work('events'), SETTLING)}"
    bearer = {"Authorization": f"Bearer {site.key}"}
    reads = [
        EnvironBuilder(f"/api/v1/customers/bulk-{id_}/entitlements", headers=bearer).get_environ() for id_ in customers
    ]
    yield f"Reading: {shares(lambda: [list(site.app(read, lambda *_: None)) for read in reads], READING)}"
