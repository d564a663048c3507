import pytest
from PIL import Image


def test_a_receipt_gives_its_number_and_total_in_both_parts(site, buyer):
    buyer.buy()
    for part in ("plain", "html"):
        content = site.mail()[-1].get_body((part,)).get_content()
        assert "TST/26-27/000001" in content and "Total" in content and "10 Jan 2027" in content


@pytest.mark.parametrize(("name", "is_shown"), [("logo.PNG", True), ("logo.webp", False)])
def test_the_logo_is_in_mail_if_mail_programs_can_show_it(make_site, tmp_path, name, is_shown):
    Image.new("RGB", (8, 8)).save(tmp_path / name)
    site = make_site(brand_logo=tmp_path / name)
    site.signed_up()
    assert ('src="http://localhost/logo"' in site.mail()[-1].get_body(("html",)).get_content()) == is_shown
