from pathlib import Path

import pytest

from tests.support import quick

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("entry", quick.SLOW)
def test_what_make_quick_leaves_out_still_exists(entry):
    path, _, test = entry.partition("::")
    assert (ROOT / path).exists()
    assert not test or f"def {test}(" in (ROOT / path).read_text("utf-8")
