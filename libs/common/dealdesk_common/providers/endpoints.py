"""Works out the addresses of a provider's sessions, and checks its settings.

With base port N, simulated provider number I takes port N+10+2I for prices, the next for orders, and N+25+I for its
control channel.
"""

import ipaddress
import re

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.topology import HEDGER, QUOTE_GATEWAY
from dealdesk_common.fix.schedule import Schedule
from dealdesk_common.providers.tags import tag_faults
from dealdesk_common.rules.market import zone_named
from dealdesk_common.settings.addresses import PROVIDER_PREFIX, address_of
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.providers import ProviderSettings, Purpose, SessionSettings

SIMULATED_MAX = 5

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}")


def session_of(settings: Settings, name: str, purpose: Purpose) -> SessionSettings | None:
    return _sessions(settings.providers[name])[purpose]


def endpoint(settings: Settings, name: str, purpose: Purpose, *, their_end: bool = False) -> tuple[str, int]:
    """The address that one end listens on or connects to."""
    session = session_of(settings, name, purpose)
    assert session
    port = session.port or settings.base_port + 10 + 2 * _place(settings, name) + (purpose == "orders")
    if session.role == "acceptor":
        ours = address_of(settings, QUOTE_GATEWAY if purpose == "prices" else HEDGER).host
        return (ours if their_end else session.host or settings.bus.listen), port
    if their_end:
        return settings.bus.listen, port
    return session.host or address_of(settings, PROVIDER_PREFIX + name).host, port


def control_port(settings: Settings, name: str) -> int:
    if name not in settings.simulated:
        raise InputError(f"this desk has no simulated provider {name}; {nearest(name, settings.simulated)}")
    return settings.simulated[name].control_port or settings.base_port + 25 + _place(settings, name)


def schedule_of(session: SessionSettings) -> Schedule:
    """Raises InputError, starting with the key at fault."""
    if session.hours == ():
        raise InputError("hours: empty, so the session would never open; leave the key out for one that is always open")
    return Schedule(zone_named(session.timezone), session.hours, session.holidays, session.reset_at)


def check_providers(settings: Settings) -> None:
    """Raises InputError, naming the key at fault."""
    if len(settings.simulated) > SIMULATED_MAX:
        raise InputError(f"{settings.source}: simulated: a desk takes {SIMULATED_MAX} simulated providers at most")
    for fault in _faults(settings):
        raise InputError(f"{settings.source}: {fault}")


def _sessions(provider: ProviderSettings) -> dict[Purpose, SessionSettings | None]:
    return {"prices": provider.prices, "orders": provider.orders, "drop_copy": provider.drop_copy}


def _place(settings: Settings, name: str) -> int:
    return list(settings.simulated).index(name)


def _faults(settings: Settings) -> list[str]:
    faults = [
        f"simulated.{name}: there is no [providers.{name}] for it to play; {nearest(name, settings.providers)}"
        for name in settings.simulated
        if name not in settings.providers
    ]
    for name, provider in settings.providers.items():
        where = f"providers.{name}"
        if not _NAME.fullmatch(name):
            faults.append(f"{where}: a name is up to 32 letters, digits, - and _")
        if provider.prices is None and provider.orders is None:
            faults.append(f"{where}: give it a [{where}.prices] session, a [{where}.orders] session, or both")
        if provider.symbol_style in ("number", "security_id") and not provider.symbols:
            faults.append(f"{where}.symbols: missing; symbol_style {provider.symbol_style} needs each instrument's id")
        if len(set(provider.symbols.values())) < len(provider.symbols):
            faults.append(f"{where}.symbols: two instruments have the same name")
        faults += [f"{where}.contract_units.{k}: must be above 0" for k, v in provider.contract_units.items() if v <= 0]
        if provider.drop_copy and not provider.orders:
            faults.append(f"{where}.drop_copy: it copies the reports of a [{where}.orders] session, and there is none")
        if provider.drop_copy and provider.drop_copy.port is None:
            faults.append(f"{where}.drop_copy.port: missing")
        if provider.orders and provider.orders.reconcile_by == "drop_copy" and not provider.drop_copy:
            faults.append(f"{where}.orders.reconcile_by: drop_copy needs a [{where}.drop_copy] session")
        for purpose, session in _sessions(provider).items():
            if session:
                faults += [f"{where}.{purpose}.{f}" for f in _session_faults(settings, name, session)]
    return faults


def _session_faults(settings: Settings, name: str, session: SessionSettings) -> list[str]:
    faults = []
    listens, is_real = session.role == "acceptor", name not in settings.simulated
    if is_real and session.port is None:
        faults.append("port: missing")
    if is_real and not listens and not session.host:
        faults.append("host: missing")
    if not session.tls and (session.tls_ca or session.tls_certificate or session.tls_key):
        faults.append("tls: TLS files are given, so set this to true")
    if session.tls and listens and not session.tls_certificate:
        faults.append("tls_certificate: missing; an acceptor needs one for TLS")
    if listens and not (session.password or session.tls_ca or _is_loopback(session.host or settings.bus.listen)):
        faults.append("password: missing; anyone who can reach the port could pose as this provider")
    faults += tag_faults(session)
    try:
        schedule_of(session)
    except InputError as error:
        faults.append(str(error))
    return faults


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
