from tests.support.site import ok


def test_the_link_back_asks_the_browser_to_open_the_app(site, tab, buyer):
    settings = site.app.extensions["settings"]
    site.app.extensions["settings"] = settings.model_copy(update={"app_schemes": ("exampleapp",)})
    tab.open(ok(buyer.app("POST", "/sessions", return_url="exampleapp://billing/done"))["url"])
    with tab.page.expect_request(lambda request: request.url.startswith("exampleapp:")) as asked:
        tab.page.get_by_role("link", name="Back to the app").click(no_wait_after=True)
    assert (asked.value.url, tab.complaints) == ("exampleapp://billing/done", [])
