"""The failures that a user can put right. The command line shows each as one sentence, with no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

from dealdesk_proto.reasons import Reason


class DeskError(Exception):
    pass


class InputError(DeskError):
    """A file, a setting or an argument is wrong."""


class NotFoundError(DeskError):
    def __init__(self, what: str) -> None:
        super().__init__(f"there is no {what}")


class RefusalError(DeskError):
    """The trading rules do not allow what was asked."""

    def __init__(self, reason: Reason, detail: str = "") -> None:
        super().__init__(f"{reason.words}: {detail}" if detail else reason.words)
        self.reason = reason


class StoreError(DeskError):
    """The database refused, or cannot be reached. The transaction may or may not have been committed."""


class BrokenLogError(AssertionError):
    """The log contradicts itself. A service that meets this stops."""


def nearest(name: str, known: Iterable[str]) -> str:
    """Suggests the closest known name, worded to end an error message about an unknown one."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    if not by_folded:
        return "there are none"
    close = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0)
    return f"the nearest is {by_folded[close[0]]}"
