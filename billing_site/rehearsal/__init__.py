"""Tries what the site assumes of Razorpay against the seller's own Test Mode account.

It only reads the database. What it makes at Razorpay lacks the site's note, so the site takes it for another site's.
"""
