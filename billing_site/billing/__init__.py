"""The rules. They take no request and build no response."""
