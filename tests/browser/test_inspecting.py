"""The check that every visited page goes through."""

import pytest


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ("<input>", "label: <input>"),
        ('<p style="color: #eee">Faint</p>', "color-contrast"),
        ('<hr style="width: 400px">', "overflows"),
    ],
)
def test_inspecting_a_page_finds_its_fault(new_tab, fault, named):
    tab = new_tab()
    tab.page.set_content(f'<html lang="en"><title>Page</title><main><h1>Page</h1>{fault}</main></html>')
    with pytest.raises(AssertionError, match=named):
        tab.inspect("faulty")
