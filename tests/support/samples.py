"""Razorpay's published JSON, read from the folder that RAZORPAY_SAMPLES names. It is not ours to ship."""

import json
import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ["RAZORPAY_SAMPLES"]) if os.environ.get("RAZORPAY_SAMPLES") else None

needs_samples = pytest.mark.skipif(FOLDER is None, reason="set RAZORPAY_SAMPLES to a folder of Razorpay's sample JSON")


def sample(name):
    return json.loads((FOLDER / f"{name}.json").read_text("utf-8"))
