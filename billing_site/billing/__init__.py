"""The billing rules. They take no HTTP request and build no response."""
