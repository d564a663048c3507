"""Holds every request's body to one size limit, whether or not its length was declared."""

from io import BytesIO
from typing import IO, cast

from flask import Request
from werkzeug.exceptions import RequestEntityTooLarge
from werkzeug.utils import cached_property
from werkzeug.wsgi import LimitedStream, get_input_stream

LARGEST_BODY = 1_000_000
# A file of customers, in the console.
LARGEST_UPLOAD = 10_000_000
UPLOAD_PATH = "/admin/import"
# A caller who is still sending when the connection closes sees a broken pipe, and never the 413.
LARGEST_BODY_HEARD_OUT = 10_000_000


class BoundedRequest(Request):
    """A request that refuses a chunked body past the limit, which Werkzeug would silently cut short."""

    @cached_property
    def stream(self) -> IO[bytes]:
        largest = LARGEST_UPLOAD if self.path == UPLOAD_PATH else LARGEST_BODY
        if self.content_length is not None and self.content_length <= largest:
            # Under gunicorn, Werkzeug takes a body that stops short for a whole one: an empty capture keeps it all.
            return cast(IO[bytes], LimitedStream(self.environ["wsgi.input"], self.content_length))
        sent = get_input_stream(self.environ, max_content_length=LARGEST_BODY_HEARD_OUT)
        body = BytesIO()
        size = 0
        while block := sent.read(65_536):
            size += len(block)
            if size <= largest:
                body.write(block)
        if size > largest:
            raise RequestEntityTooLarge
        body.seek(0)
        return body
