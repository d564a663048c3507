import itertools

import pytest

from billing_site.books.closing import write_books
from billing_site.invoicing import spreadsheet

pytest.register_assert_rewrite("tests.books.reading")
from tests.books.reading import Export  # noqa: E402


@pytest.fixture
def export(tmp_path, monkeypatch):
    """Writes the books of the newest site, a few rows at a time, and checks that their files agree."""
    monkeypatch.setattr(spreadsheet, "BATCH", 3)
    numbers = itertools.count()

    def write(month="2027-01", is_quarter=False, folder=None, **options):
        folder = folder or tmp_path / f"books-{next(numbers)}"
        write_books(spreadsheet.span_of(month, is_quarter), folder, **options)
        return Export(folder)

    return write
