"""For `gunicorn wsgi:app` and `flask --app wsgi`."""

import sys

from billing_site import create_app
from billing_site.core.errors import SetupError

try:
    app = create_app()
except SetupError as error:
    print(error, file=sys.stderr)
    # gunicorn stops on this code, rather than start the same failure again.
    sys.exit(3)
