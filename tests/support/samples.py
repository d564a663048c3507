"""Samples, read from the folders that RAZORPAY_SAMPLES and BOOKS_SAMPLES name. They are not ours to ship."""

import json
import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ["RAZORPAY_SAMPLES"]) if os.environ.get("RAZORPAY_SAMPLES") else None
BOOKS_FOLDER = Path(os.environ["BOOKS_SAMPLES"]) if os.environ.get("BOOKS_SAMPLES") else None

needs_books_samples = pytest.mark.skipif(
    BOOKS_FOLDER is None, reason="set BOOKS_SAMPLES to a folder of sample payouts, GSTR-1 files and Tally exports"
)
needs_samples = pytest.mark.skipif(FOLDER is None, reason="set RAZORPAY_SAMPLES to a folder of Razorpay's sample JSON")


def books_sample(name):
    return json.loads((BOOKS_FOLDER / f"{name}.json").read_text("utf-8"))


def sample(name):
    return json.loads((FOLDER / f"{name}.json").read_text("utf-8"))
