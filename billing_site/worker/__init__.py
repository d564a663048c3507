"""The background loop and its schedule."""
