import sys
from pathlib import Path

# The tests use this checkout's client, whichever one is installed.
sys.path.insert(0, str(Path(__file__).parents[1] / "clients/python"))
