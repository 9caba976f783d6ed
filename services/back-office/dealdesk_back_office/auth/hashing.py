"""Creates and hashes passwords and tokens. Argon2 runs in two threads, off the event loop."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256

from argon2 import PasswordHasher

from dealdesk_common.base.errors import InputError
from dealdesk_common.runtime import passwords

_HASHING = ThreadPoolExecutor(2, "hashing")
# A password that we made has 80 random bits and needs no slow hash; with one, a large import would take ten minutes.
_FOR_RANDOM = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)


def digest(secret: str) -> str:
    return sha256(secret.encode(errors="replace")).hexdigest()


def check_password(password: str, where: str = "password") -> None:
    least, most = passwords.PASSWORD_CHARS_MIN, passwords.PASSWORD_CHARS_MAX
    if not least <= len(password) <= most or not password.isprintable():
        raise InputError(f"{where}: from {least} to {most} printable characters")


def made_password() -> tuple[str, str]:
    """A new password and its hash."""
    password = passwords.new_password()
    return password, _FOR_RANDOM.hash(password)


async def hashed(password: str) -> str:
    check_password(password)
    return await asyncio.get_running_loop().run_in_executor(_HASHING, passwords.hash_password, password)


async def matches(password: str, password_hash: str | None) -> bool:
    def check() -> bool:
        is_right = passwords.is_password(password, password_hash)
        if not is_right and password_hash and not _FOR_RANDOM.check_needs_rehash(password_hash):
            passwords.is_password(password, None)  # or the speed would tell that this login exists
        return is_right

    return await asyncio.get_running_loop().run_in_executor(_HASHING, check)
