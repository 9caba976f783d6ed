"""Answers SecurityListRequest and TradingSessionStatusRequest."""

from collections.abc import Iterator

from dealdesk_common.base.times import LATEST
from dealdesk_common.fix.text import body, plain, timestamp
from dealdesk_common.rules.market import SymbolSpec
from dealdesk_common.rules.notional_tiers import tiers_in_words
from dealdesk_common.rules.pricing import PriceState
from dealdesk_fix_gateway import fields as table
from dealdesk_fix_gateway.backend import Backend
from dealdesk_fix_gateway.clients import Client, Heard, Job, RefusedError, explained
from dealdesk_proto.fix import Extra
from dealdesk_proto.reasons import Reason
from dealdesk_proto.terms import Instrument

INSTRUMENTS_A_MESSAGE = 200

_HALTED, _OPEN, _CLOSED, _REFUSED = 1, 2, 3, 6  # TradSesStatus (340)


def list_instruments(backend: Backend, client: Client, heard: Heard) -> Job:
    fields = heard.fields
    try:
        table.check(fields)
    except RefusedError as refusal:  # a y has no text in which to say why
        why = explained(refusal.reason, refusal.detail)
        client.send("j", body((45, fields.get(34)), (372, "x"), (379, fields.get(320)), (380, 0), (58, why)))
        return
    names = body((320, fields.get(320, "NONE")), (322, f"L{backend.now}"))
    try:
        account = backend.account(client, fields, or_first=True)
    except RefusedError:
        client.send("y", names + body((560, 3)))
        return
    specs = list(backend.group(account).specs.values())
    if 55 in fields and fields.get(559, "0") == "0":
        specs = list(filter(None, [backend.spec(account, fields[55])]))
    if not specs:
        client.send("y", names + body((560, 2), (393, 0), (893, "Y")))
    for start in range(0, len(specs), INSTRUMENTS_A_MESSAGE):
        some = specs[start : start + INSTRUMENTS_A_MESSAGE]
        is_last = start + len(some) == len(specs)
        head = names + body((560, 0), (393, len(specs)), (893, "Y" if is_last else "N"), (146, len(some)))
        client.send("y", head + "".join(_described(spec, client.extras) for spec in some))
        client.spend(backend.now, 200 * len(some))
        yield True


def _described(spec: SymbolSpec, extras: bool) -> str:
    i = spec.instrument
    ticks = [f"levels in steps of {i.tick_size:f}"] if i.tick_size else []  # FIX 4.4 has no field for it
    text = body(
        (55, spec.symbol),
        (231, plain(i.contract_size)),
        (107, i.description),
        (15, i.base or i.quote),
        (561, plain(i.lot_step * i.contract_size)),
        (562, plain(i.min_lots * i.contract_size)),
        (
            58,
            ", ".join(
                (
                    f"{i.digits} digits in {i.quote}, {spec.execution} execution",
                    *ticks,
                    *_further_charges(i),
                    *_margins(i),
                )
            ),
        ),
    )
    if extras:
        text += body(
            (Extra.Digits, i.digits),
            (Extra.MaxTradeUnits, plain(i.max_lots * i.contract_size)),
            (Extra.StopsLevelPoints, i.stops_level),
            (Extra.SwapLong, i.swap_long),
            (Extra.SwapShort, i.swap_short),
        )
    return text


def _further_charges(instrument: Instrument) -> Iterator[str]:
    """These have no tags, since a client's dictionary would refuse a tag that it does not know."""
    if instrument.commission_percent:
        yield f"commission {plain(instrument.commission_percent)}%"
    if instrument.swap_mode == "money":
        yield f"swaps in {instrument.quote} a lot"
    if instrument.swap_days:
        yield f"swap nights from Monday {' '.join(map(str, instrument.swap_days))}"
    if instrument.holiday_swap == "day_before":
        yield "holidays' swaps the day before"


def _margins(instrument: Instrument) -> Iterator[str]:
    if held := instrument.maintenance_margin or instrument.initial_margin:
        to_open = max(held, instrument.initial_margin or held)
        yield f"margin {plain(held)} {instrument.quote} a lot and {plain(to_open)} to open"
    elif instrument.leverage_by_notional:
        yield f"leverage at most {tiers_in_words(instrument.leverage_by_notional)}"
    if instrument.locked_margin == "larger_leg":
        yield "margin on the larger leg"


def hours(backend: Backend, client: Client, heard: Heard) -> dict[str, str]:
    """A TradingSessionStatus (h) for each instrument asked about. Each instrument is its own trading session."""
    fields = heard.fields
    request, named = body((335, fields.get(335))), fields.get(55) or fields.get(336)
    try:
        account = backend.account(client, fields, or_first=True)
        specs = list(backend.group(account).specs.values())
        if named:
            specs = list(filter(None, [backend.spec(account, named)]))
        if not specs:
            raise RefusedError(Reason.UNKNOWN_SYMBOL, "336 is an instrument, or left out for all")
    except RefusedError as refusal:
        why = explained(refusal.reason, refusal.detail)
        return {"": request + body((336, named or "NONE"), (340, _REFUSED), (567, 1), (58, why))}
    client.spend(backend.now, 100 * len(specs))
    return {spec.symbol: request + _status(spec, backend.now) for spec in specs}


def _status(spec: SymbolSpec, now: int) -> str:
    state = spec.state(now)
    session = spec.last_quote.hours.session_at(now) if state.is_within_hours else None
    opens, closes = (timestamp(time) if 0 < time < LATEST else None for time in session or (0, 0))
    status = _CLOSED if session is None else _HALTED if state is PriceState.HALTED else _OPEN
    weekly = ", ".join(spec.instrument.hours or ["always"])
    return body(
        (336, spec.symbol), (340, status), (341, opens), (342, opens), (344, closes), (345, closes), (58, weekly)
    )
