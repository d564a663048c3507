"""Writes the clients' operations and types from docs/openapi.json. Run `python -m clients.generator`."""
