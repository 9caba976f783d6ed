"""Drives a quickfix session without a socket or a thread.

The quickfix acceptor or initiator is created but never started, so nothing listens. We hand it each incoming message
and collect what it would send from its callbacks. The callbacks only append to a list, because an exception in one
would end the process.
"""

from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

import quickfix

_ANY_TIME = quickfix.UtcTimeStamp()  # only compared with the session's hours, and ours never end
_qualifiers = count()

# What the engine did, in order: "app" or "admin" for a message that passed its checks, "send" with the text of one that
# it wants sent, "logon" and "logout".
Happening = tuple[str, str]


class _Callbacks(quickfix.Application):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.happened: list[Happening] = []
        self.numbers_wanted = False

    def onCreate(self, _: Any) -> None:
        pass

    def onLogon(self, _: Any) -> None:
        self.happened.append(("logon", ""))

    def onLogout(self, _: Any) -> None:
        self.happened.append(("logout", ""))

    def toAdmin(self, message: Any, _: Any) -> None:
        self.happened.append(("send", message.toString()))
        # A ResendRequest: from now on messages may come out of the engine's queue, and must be told apart.
        self.numbers_wanted = self.numbers_wanted or "\x0135=2\x01" in self.happened[-1][1]

    toApp = toAdmin

    def fromAdmin(self, message: Any, _: Any) -> None:
        self.happened.append(("admin", message.toString()))

    def fromApp(self, message: Any, _: Any) -> None:
        self.happened.append(("app", message.getHeader().getField(34) if self.numbers_wanted else ""))


class Engine:
    """The quickfix session of one connection."""

    def __init__(self, begin: str, sender: str, target: str, keys: dict[str, str]) -> None:
        is_initiator = keys["ConnectionType"] == "initiator"
        session_id = quickfix.SessionID(begin, sender, target, f"dealdesk{next(_qualifiers)}" if is_initiator else "")
        section = quickfix.Dictionary()
        for key, value in (_KEYS | keys).items():
            section.setString(key, value)
        self._settings = quickfix.SessionSettings()
        self._settings.set(session_id, section)
        self._callbacks = _Callbacks()
        kind = quickfix.SocketInitiator if is_initiator else quickfix.SocketAcceptor
        self._owner = kind(self._callbacks, quickfix.NullStoreFactory(), self._settings)
        self._session = self._owner.getSession(session_id)

    def __del__(self) -> None:
        # The session is destroyed by its store's factory, which must therefore outlive it.
        if owner := self.__dict__.pop("_owner", None):
            factory = owner.storeFactory
            del owner, factory

    def validate_with(self, dictionary: Path) -> None:
        self._session.setDataDictionaryProvider(_holder_of(dictionary)._session.getDataDictionaryProvider())

    @property
    def next_in(self) -> int:
        return int(self._session.getExpectedTargetNum())

    def set_numbers(self, next_out: int, next_in: int | None = None) -> None:
        self._session.setNextSenderMsgSeqNum(next_out)
        if next_in is not None:
            self._session.setNextTargetMsgSeqNum(next_in)

    def take(self, text: str) -> list[Happening]:
        self._callbacks.happened = happened = []
        try:
            self._session.next(text, _ANY_TIME)
        except (quickfix.FIXException, RuntimeError):
            happened.append(("garbled", ""))
        return happened

    def tick(self) -> list[Happening]:
        self._callbacks.happened = happened = []
        try:
            self._session.next(_ANY_TIME)
        # with no dictionary, a Logon can get through with a HeartBtInt (108) that is not a number
        except (quickfix.FIXException, RuntimeError):
            happened.append(("logout", ""))
        return happened


def fault_in(text: str, dictionary: Path) -> str:
    """Says why the dictionary rejects a message, or returns an empty string."""
    loaded = _loaded(dictionary)
    try:
        loaded.validate(quickfix.Message(text, loaded, False))
    except (quickfix.FIXException, RuntimeError) as error:
        tag = getattr(error, "field", 0)
        return f"{error} ({tag})" if tag else str(error)
    return ""


@cache
def _loaded(dictionary: Path) -> Any:
    return quickfix.DataDictionary(str(dictionary))


_KEYS = {
    "NonStopSession": "Y",
    "UseDataDictionary": "N",
    "PersistMessages": "N",
    "SendRedundantResendRequests": "Y",  # `Gaps` decides which of them leave
    "ValidateLengthAndChecksum": "N",  # `Framer` has already checked both, on the raw bytes
}


@cache
def _holder_of(dictionary: Path) -> Engine:
    """An engine that exists only to hold a dictionary. That takes megabytes, so all sessions share it."""
    keys = {"ConnectionType": "acceptor", "UseDataDictionary": "Y", "DataDictionary": str(dictionary)}
    return Engine("FIX.4.4", "dictionary", str(next(_qualifiers)), keys)
