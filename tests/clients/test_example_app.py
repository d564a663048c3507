"""The example app uses an allowance if the catalog has its meter, and credits otherwise."""

import io
import runpy

import pytest
from PIL import Image

from tests.compatibility.test_docs import ROOT
from tests.support.catalogs import metered
from tests.support.site import text_of

SCRIPT = ROOT / "examples/image_optimiser/app.py"


@pytest.mark.parametrize(("meter", "pictures", "left"), [("images", 5, "2 credits"), ("uploads", 2, "0 credits")])
def test_only_pictures_that_shrink_are_paid_for(serve, monkeypatch, meter, pictures, left):
    site = serve(metered().replace("uploads", meter))
    monkeypatch.setenv("BILLING_URL", site.url)
    monkeypatch.setenv("BILLING_API_KEY", site.key)
    app = runpy.run_path(str(SCRIPT))["app"]
    app.root_path = str(SCRIPT.parent)
    browser = app.test_client()

    def optimise(side, image_format="BMP"):
        picture = io.BytesIO()
        Image.new("RGB", (side, side)).save(picture, image_format)
        return browser.post("/", data={"picture": (io.BytesIO(picture.getvalue()), "picture")})

    assert "You were not charged" in optimise(1).text and "You were not charged" in optimise(99, "TIFF").text
    assert [optimise(99).status_code for _ in range(pictures)] == [200] * pictures
    refused = optimise(99)
    assert refused.status_code == 402 and left in text_of(refused) and "Buy more" in refused.text
