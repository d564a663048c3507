"""gunicorn reads this file by itself, so that `gunicorn wsgi:app` is a whole deployment."""

from billing_site.web.gunicorn_config import *  # noqa: F403
