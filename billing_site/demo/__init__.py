"""The demo: the site, the sandbox and sample data in one process, on loopback."""
