"""Dealing long scenarios between the two databases, since they repeat the same few statements."""

import zlib
from collections import defaultdict


def left_out(items):
    """Of each `either_database` case that has a twin on the other database, one of the two.

    A function's cases alternate, and adding a test moves no other.
    """
    twins_by_function = defaultdict(lambda: defaultdict(list))
    for item in items:
        if item.get_closest_marker("either_database") and "database" in item.fixturenames:
            case = item.callspec.id.replace(item.callspec.params["database"], "", 1)
            twins_by_function[item.nodeid.partition("[")[0]][case].append(item)
    return {
        twins[number % 2]
        for function, cases in twins_by_function.items()
        for number, twins in enumerate(cases.values(), zlib.crc32(function.encode()))
        if len(twins) == 2
    }
