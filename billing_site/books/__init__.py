"""The accountant's files for a month or a quarter. They are worked out from stored rows, and change none."""
