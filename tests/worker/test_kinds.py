"""A new member of an enum needs its entry in the table that is keyed by it."""

from billing_site.billing.reviews import TITLES
from billing_site.models.enums import JobKind, ReviewKind
from billing_site.worker.steps import JOB_HANDLERS


def test_every_kind_of_job_has_a_handler():
    assert set(JOB_HANDLERS) == set(JobKind)


def test_every_kind_of_review_has_a_title():
    assert {kind for kind, title in TITLES.items() if title} == set(ReviewKind)
