"""A FIX session with a provider, from our end or, for the simulated provider, from theirs."""

from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path

from msgspec.structs import replace
from prometheus_client import Counter, Gauge

from dealdesk_common.base.errors import InputError
from dealdesk_common.fix import text as fix
from dealdesk_common.fix.link import Link
from dealdesk_common.fix.session import SessionTerms
from dealdesk_common.fix.shared_store import SharedSessions, are_sessions_shared
from dealdesk_common.fix.tls import Tls
from dealdesk_common.providers.dictionary import read_dictionary
from dealdesk_common.providers.endpoints import check_providers, endpoint, schedule_of, session_of
from dealdesk_common.providers.tags import TagRules
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.providers import Purpose, SessionSettings

RECONNECT_SECONDS_MAX = 30
SIMULATED_RECONNECT_SECONDS_MAX = 1
CURES_REMEMBERED = 1_000

_UP = Gauge("dealdesk_provider_session_up", "1 while the session is logged on", ["provider", "session"])
_SHUT = Gauge("dealdesk_provider_session_shut", "1 outside the session's hours", ["provider", "session"])
_FAILURES = Counter("dealdesk_provider_logon_failures_total", "Attempts with no logon", ["provider", "session"])
SESSION_GAUGES = (_UP, _SHUT)

# A provider that finds a gap in our numbers, as it does after refused Logons, may discard all that follows the gap and
# ask for it again. These are harmless twice, and a subscription that was lost would leave us with no prices.
_RESENT = frozenset({"V", "b", "F", "H", "AN", "AD"})
_NEEDED = {"prices": "V", "orders": "D"}

Body = str | Iterable[tuple[int, str]]


class ProviderLink:
    """Callbacks come on the link's own thread. An order is never sent again.

    `on_message` gets application messages and Rejects. On our price sessions it also gets each SequenceReset, which
    means that prices were lost, and it is spared a Reject whose message was sent again without the tag at fault.
    """

    def __init__(
        self,
        settings: Settings,
        name: str,
        purpose: Purpose,
        on_message: Callable[[str], object],
        on_state: Callable[[bool], object],
        *,
        their_end: bool = False,
        epoch: Callable[[], int] | None = None,
    ) -> None:
        """A service gives the `epoch` of its lease, and has the session only while that is not 0."""
        check_providers(settings)
        session = session_of(settings, name, purpose)
        assert session
        self._name, self._purpose, self._on_state = name, purpose, on_state
        self._on_message = on_message
        self._is_for_prices = purpose == "prices" and not their_end
        self._their_end = their_end
        self._cured: deque[str] = deque(maxlen=CURES_REMEMBERED)
        self.last_failure = ""  # why the last attempt brought no logon
        # The simulated provider's own end would count each session twice.
        self._up = None if their_end else _UP.labels(name, purpose)
        self._failures = None if their_end else _FAILURES.labels(name, purpose)
        numbers = settings.data / "fix" / ("simulated" if their_end else "providers") / f"{name}-{purpose}"
        usual_wait = SIMULATED_RECONNECT_SECONDS_MAX if name in settings.simulated else RECONNECT_SECONDS_MAX
        try:
            allowed = read_dictionary(settings.path(session.dictionary)) if session.dictionary else None
        except InputError as error:
            raise InputError(f"{settings.source}: providers.{name}.{purpose}.dictionary: {error}") from error
        try:
            self._tags = TagRules(SessionSettings()) if their_end else TagRules(session, allowed)
            tls = _tls(settings, name, session, their_end) if session.tls else None
            if (needed := _NEEDED.get(purpose)) and not self._tags.takes(needed):
                raise InputError(f"its dictionary has no message of type {needed}; is it the other session's?")
        except InputError as error:
            raise InputError(f"{settings.source}: providers.{name}.{purpose}: {error}") from error
        is_shared = epoch is not None and not session.reset_on_logon and are_sessions_shared(settings)
        self._shared = shared = SharedSessions(settings) if is_shared else None
        self._link = Link(
            _terms(name, session, their_end, self._tags),
            endpoint(settings, name, purpose, their_end=their_end),
            self._heard,
            on_logon=self._logged_on,
            on_logout=self._logged_out,
            on_failure=self._failed,
            tls=tls,
            store=None if session.reset_on_logon or shared else numbers,
            shared_store=(lambda: shared.open(f"providers/{numbers.name}").result()) if shared else None,
            epoch=epoch or (lambda: 1),
            password=session.password,
            reconnect_seconds_max=session.reconnect_seconds_max or usual_wait,
            schedule=schedule_of(replace(session, hours=None, holidays=()) if their_end else session),
            doubts_logons=not their_end,
        )
        if not their_end:
            _SHUT.labels(name, purpose).set_function(lambda: self.is_shut)

    @property
    def is_shut(self) -> bool:
        """It is outside the session's hours."""
        return self._link.is_shut

    @property
    def is_logged_on(self) -> bool:
        return self._link.is_logged_on

    @property
    def unsent_bytes(self) -> int:
        return self._link.unsent_bytes

    def sent(self, number: int) -> str | None:
        """The type (35) and body of the message that a Reject's 45 names, if it was sent lately."""
        return self._link.sent(number)

    def takes(self, kind: str) -> bool:
        """False for a type of message that the provider's dictionary lacks. It is never sent."""
        return self._tags.takes(kind)

    def was_cured(self, reject: str) -> bool:
        """Whether this Reject, as `on_message` got it, named a tag that is left out from now on."""
        return reject in self._cured

    def take_peer_time(self) -> int | None:
        """The SendingTime of a Logon, Heartbeat or Logout that came since the last call, logged on or not."""
        times = self._link.peer_times
        return times.pop() if times else None

    def start(self) -> None:
        self._link.start()

    def stop(self) -> None:
        self._link.stop()
        if self._shared:
            self._shared.close()

    def drop(self) -> None:
        """Cuts the connection with no Logout."""
        self._link.drop()

    def send(self, kind: str, body: Body) -> bool:
        """Returns False if the session is not logged on, in which case the message is dropped."""
        return self.send_all([(kind, body)])

    def send_all(self, messages: Iterable[tuple[str, Body]]) -> bool:
        given = list(messages)
        taken = [(kind, self._text_of(kind, body)) for kind, body in given if self.takes(kind)]
        keep = not self._their_end and all(kind in _RESENT for kind, _ in taken)
        return self._link.send_all(taken, keep=keep) and len(taken) == len(given)

    def _text_of(self, kind: str, body: Body) -> str:
        if self._their_end:
            return body if isinstance(body, str) else fix.body(*body)
        return self._tags.body(kind, fix.pairs(body) if isinstance(body, str) else list(body))

    def _heard(self, text: str) -> None:
        kind = text.split(fix.SOH, 3)[2].removeprefix("35=")
        if kind in ("3", "j") and not self._their_end:
            self._rejected(text)
        elif kind != "4" or self._is_for_prices:
            self._on_message(text)

    def _rejected(self, text: str) -> None:
        reject = fix.parse(text)
        sent = self.sent(fix.whole_of(reject.get(45)) or 0)
        if sent and (tag := self._tags.learn(reject, sent)):
            (_, kind), *fields = fix.pairs(sent)
            self._cured.append(text)
            about = {"provider": self._name, "session": self._purpose, "why": reject.get(58, "")[:200]}
            log.warning("the provider rejected a tag, which is left out from now on", type=kind, tag=tag, **about)
            if self._is_for_prices:
                self.send(kind, fields)
                return
        elif sent and self._is_for_prices and 379 not in reject:
            text += fix.body((379, fix.parse(sent).get(262)))  # so that the request is known, and made again later
        self._on_message(text)

    def _logged_on(self) -> None:
        self.last_failure = ""
        log.info("provider session logged on", provider=self._name, session=self._purpose)
        self._report(True)

    def _logged_out(self, why: str) -> None:
        tell: Callable[..., object] = log.info if self.is_shut else log.warning
        tell("provider session ended", provider=self._name, session=self._purpose, why=why)
        self._report(False)

    def _report(self, is_logged_on: bool) -> None:
        if self._up:
            self._up.set(is_logged_on)
        self._on_state(is_logged_on)

    def _failed(self, why: str) -> None:
        if self.is_shut:
            return
        if self._failures:
            self._failures.inc()
        if why != self.last_failure:
            self.last_failure = why
            host, port = self._link.address
            log.warning("no logon", provider=self._name, session=self._purpose, address=f"{host}:{port}", why=why)


def _terms(name: str, session: SessionSettings, their_end: bool, tags: TagRules) -> SessionTerms:
    ours = (session.sender_comp_id, session.sender_sub_id)
    theirs = (session.target_comp_id or name.upper(), session.target_sub_id)
    sender, target = (theirs, ours) if their_end else (ours, theirs)
    initiates = (session.role == "initiator") != their_end
    credentials = [(553, session.username), (554, session.password)] if initiates else []
    return SessionTerms(
        sender=sender[0],
        target=target[0],
        sender_sub=sender[1],
        target_sub=target[1],
        initiator=initiates,
        begin=session.fix_version,
        heartbeat_seconds=session.heartbeat_seconds,
        reset_on_logon=session.reset_on_logon,
        logon_fields=tags.body("A", credentials),
        forgiving=not their_end,
    )


def _tls(settings: Settings, name: str, session: SessionSettings, their_end: bool) -> Tls:
    def found(path: Path | None) -> Path | None:
        return path and settings.path(path)

    listens = (session.role == "acceptor") != their_end
    if their_end:
        own = settings.simulated[name]
        certificate, key, ca = own.tls_certificate, own.tls_key, session.tls_certificate
    else:
        certificate, key, ca = session.tls_certificate, session.tls_key, session.tls_ca
    return Tls(server=listens, certificate=found(certificate), key=found(key), ca=found(ca))
