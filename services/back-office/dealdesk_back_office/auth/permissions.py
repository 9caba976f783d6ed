"""What a dealer or an admin may change. A login has every permission until an admin gives it a list.

The lists are notes in shard 0's log.
"""

from collections.abc import Iterable
from typing import Literal, get_args

from dealdesk_back_office.office import Office
from dealdesk_proto.events import Noted, Record
from dealdesk_proto.office import Note
from dealdesk_proto.values import Login

PERMISSIONS_TOPIC = "permissions"

Permission = Literal["dealing", "money", "clients", "terms"]
EVERY_PERMISSION: tuple[Permission, ...] = get_args(Permission)
ROLES_WITH_PERMISSIONS = ("dealer", "admin")


def in_order(permissions: Iterable[str]) -> tuple[Permission, ...]:
    given = set(permissions)
    return tuple(each for each in EVERY_PERMISSION if each in given)


def permissions_note(name: str, permissions: Iterable[Permission]) -> Note:
    return Note(PERMISSIONS_TOPIC, name, {"permissions": list(in_order(permissions))})


class Permissions:
    def __init__(self, office: Office) -> None:
        self._lists: dict[str, tuple[Permission, ...]] = {}
        office.follow_notes(PERMISSIONS_TOPIC, self._noted)

    def of(self, login: Login) -> tuple[Permission, ...]:
        """Those that it has, or would have if it were not read-only."""
        return self._lists.get(login.name, EVERY_PERMISSION) if login.role in ROLES_WITH_PERMISSIONS else ()

    def _noted(self, record: Record, noted: Noted) -> None:
        self._lists[noted.key] = in_order(noted.body["permissions"])
