"""Passwords are kept as Argon2id hashes, at OWASP's least recommended cost: about 30 ms and 19 MiB each."""

import secrets
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

PASSWORD_CHARS_MIN = 8
PASSWORD_CHARS_MAX = 128

_HASHER = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)


def new_password() -> str:
    return secrets.token_hex(10)


def hash_password(password: str) -> str:
    return _HASHER.hash(password)


@cache
def _decoy() -> str:
    return hash_password(new_password())


def is_password(password: str, password_hash: str | None) -> bool:
    """Checks a password. It takes just as long with no hash, so timing does not reveal which logins exist."""
    try:
        return _HASHER.verify(password_hash or _decoy(), password.encode(errors="replace")[:1024])
    except (VerificationError, InvalidHashError):
        return False
