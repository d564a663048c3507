"""Moves a running business in and out: `import`, and the two exports that write its columns."""
