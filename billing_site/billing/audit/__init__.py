"""Checks the six promises on live data."""

import itertools
from collections.abc import Iterator

from sqlalchemy import select

from billing_site.billing.audit.derived_state import stale_state
from billing_site.billing.audit.queries import checks
from billing_site.billing.audit.violations import Violation
from billing_site.billing.ingestion.restores import repeated_numbers
from billing_site.billing.usage.checks import miscounted_customers
from billing_site.invoicing.documents import digest_of, is_taxed_right
from billing_site.invoicing.images import id_of
from billing_site.models import (
    Document,
    DocumentImage,
    session,
)
from billing_site.models.database import stream

MOST_ROWS_NAMED = 100


def audit() -> Iterator[Violation]:
    """Yield the violations in the database. Each query names at most `MOST_ROWS_NAMED` rows."""
    session.expire_all()
    for promise, noun, problem, query in checks():
        for row in session.scalars(query.limit(MOST_ROWS_NAMED)).all():
            yield Violation(promise, f"{noun} {row}", problem)
    for document in stream(select(Document), Document.id):
        if digest_of(document) != document.digest:
            yield Violation(3, f"document {document.number}", "has changed since it was issued")
        if not is_taxed_right(document):
            yield Violation(4, f"document {document.number}", "does not have the tax that its rate gives")
    for image in stream(select(DocumentImage), DocumentImage.id):
        if id_of(image.png_base64) != image.id:
            yield Violation(3, f"image {image.id}", "has changed since documents were issued with it")
    for numbers in repeated_numbers():
        yield Violation(4, f"number {numbers}", "was issued again after a backup was restored")
    for customer_id in itertools.islice(miscounted_customers(), MOST_ROWS_NAMED):
        yield Violation(3, f"customer {customer_id}", "has a count of use that is not the sum of its days")
    yield from stale_state()
