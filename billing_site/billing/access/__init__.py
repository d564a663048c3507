"""Which plan a customer has: the timeline cached on their row, and the trials and gifts that add to it."""
