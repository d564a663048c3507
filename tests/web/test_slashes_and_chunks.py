from io import BytesIO

import pytest

from tests.support.site import WEBHOOK


@pytest.fixture
def database():
    return "sqlite"


def test_a_trailing_slash_redirects_to_the_route_with_its_query(site):
    for typed, meant in {
        "/pricing/": "/pricing",
        "/pricing///": "/pricing",
        "/admin/": "/admin",
        "/health/": "/health",
        "/account/invoices/?page=2": "/account/invoices?page=2",
        "/checkout/?pack_id=starter&coupon=A%26B/": "/checkout?pack_id=starter&coupon=A%26B/",
        "/reset/a%3Fb%0D%0A/": "/reset/a%3Fb%0D%0A",
    }.items():
        answer = site.client().get(typed)
        assert (answer.status_code, answer.location) == (308, meant)
    assert site.client().post("/login/").location == "/login"


def test_the_redirect_never_leaves_the_site(site):
    for path in (
        "/nothing/",
        "//example.org/",
        "///example.org//",
        "/\\example.org/",
        "/\t/example.org/",
        "/http://a/",
    ):
        answer = site.client().get("/", environ_overrides={"PATH_INFO": path})
        assert (answer.status_code, answer.location) == (404, None)
    answer = site.client().get("/", environ_overrides={"PATH_INFO": "//pricing/", "HTTP_HOST": "example.org"})
    assert answer.location == "/pricing"


def test_an_id_that_ends_in_a_slash_is_not_sent_to_another_customer(site, buyer):
    assert site.call("PUT", f"{buyer.external_id}/", {"email": "other@example.com", "name": "Other"}).status_code == 404


def test_a_chunked_body_gets_the_answer_that_it_would_with_its_length_declared(site, buyer):
    def post(path, content_type, size, is_chunked):
        chunked = {"HTTP_TRANSFER_ENCODING": "chunked", "CONTENT_LENGTH": "", "wsgi.input_terminated": True}
        answer = site.client().post(
            path,
            input_stream=BytesIO(b"{}".ljust(size)),
            content_type=content_type,
            headers={"Authorization": f"Bearer {site.key}"},
            environ_overrides=chunked if is_chunked else {},
        )
        return answer.status_code

    for path, content_type in (
        (WEBHOOK, "application/json"),
        (f"/api/v1/customers/{buyer.external_id}/sessions", "application/json"),
        ("/login", "application/x-www-form-urlencoded"),
        ("/login", "multipart/form-data; boundary=b"),
    ):
        for size in (2, 1_000_000):
            assert post(path, content_type, size, True) == post(path, content_type, size, False), (path, size)
        assert [post(path, content_type, size, True) for size in (1_000_001, 3_000_000)] == [413, 413], path
