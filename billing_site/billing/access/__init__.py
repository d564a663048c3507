"""Decides which plan a customer has, from the timeline cached on their row, and gives trials and gifts."""
