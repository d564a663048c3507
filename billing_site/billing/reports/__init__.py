"""Read-only reports on customers, sales and the catalog."""
