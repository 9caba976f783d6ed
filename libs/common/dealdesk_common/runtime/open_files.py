"""Raises the limit on open files. The usual 1,024 is too few for a service that clients connect to."""

import resource
from contextlib import suppress

OPEN_FILES_WANTED = 65_536
_MACOS_OPEN_FILES_MAX = 10_240  # It refuses more, whatever its hard limit says.


def allow_many_open_files() -> int:
    """Gives the limit that now holds."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return OPEN_FILES_WANTED
    for wanted in (OPEN_FILES_WANTED, _MACOS_OPEN_FILES_MAX):
        limit = max(soft, wanted if hard == resource.RLIM_INFINITY else min(hard, wanted))
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
            return limit
    return soft
