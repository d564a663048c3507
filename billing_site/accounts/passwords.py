"""Hashing and checking passwords."""

import threading
import unicodedata

from argon2 import PasswordHasher, extract_parameters
from argon2.exceptions import VerificationError

from billing_site.core.errors import InvalidFields

SHORTEST = 8
LONGEST = 256

hasher = PasswordHasher()
# Each hash takes 64 MB, so a burst of logins waits its turn.
_one_at_a_time = threading.Lock()


def _bytes_of(password: str) -> bytes:
    # Keyboards differ in how they compose the same letters.
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


def hash_password(password: str) -> str:
    """Check a new password's length, and return its Argon2 hash."""
    if not SHORTEST <= len(password) <= LONGEST:
        raise InvalidFields({"password": f"Use {SHORTEST} to {LONGEST} characters."})
    with _one_at_a_time:
        return hasher.hash(_bytes_of(password))


def stronger_hash(stored: str, password: str) -> str | None:
    """Return a new hash of a correct password if Argon2's parameters have risen since it was stored, or else None."""
    old = extract_parameters(stored)
    is_costlier_than_ours = old.memory_cost * old.time_cost > hasher.memory_cost * hasher.time_cost
    if is_costlier_than_ours or not hasher.check_needs_rehash(stored):
        return None
    with _one_at_a_time:
        return hasher.hash(_bytes_of(password))


def is_password(stored: str | None, password: str) -> bool:
    """Whether `password` matches the stored hash. It never matches None."""
    with _one_at_a_time:
        if stored is None:
            # Take as long as a real check, so the time does not tell who has an account.
            hasher.hash(b"no account")
            return False
        try:
            return hasher.verify(stored, _bytes_of(password))
        except VerificationError:
            return False
