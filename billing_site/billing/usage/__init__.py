"""Allowances: counting what a customer uses on each meter, against a limit that resets by the clock alone."""
