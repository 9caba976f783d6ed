"""Terms, instruments, swaps and corporate events, at once or scheduled; and the emergency controls."""

import asyncio
from collections import Counter
from decimal import Decimal
from typing import Annotated, Any

from msgspec.structs import replace
from pydantic import Field

from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import ForDealing, ForTerms, Key, RequiredKey, Staff, TheOffice
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.hashing import digest
from dealdesk_back_office.dealing.emergency import Measure, patch_for
from dealdesk_back_office.dealing.previewing import Previewer
from dealdesk_back_office.errors import done, not_found, refusal
from dealdesk_back_office.fields import Name, Number, Reasoned, SplitRatio, When, Whole, Why, maybe_time
from dealdesk_back_office.office import Office
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import date_of
from dealdesk_common.base.typed import plain
from dealdesk_common.rules.holiday_edits import by_date, days_at, lists_in, with_value
from dealdesk_common.rules.patches import KeyPath, difference, patched
from dealdesk_common.runtime import clock
from dealdesk_common.settings.terms_file import extended
from dealdesk_proto.events import Record
from dealdesk_proto.office import Change, ChangeTerms, Delist, Dividend, Schedule, Split, Unschedule
from dealdesk_proto.reasons import Reason
from dealdesk_proto.terms import Patch, Terms
from dealdesk_proto.trading import Close

CLOSED_AT_ONCE = 500
PATCH_DEPTH_MAX = 8

router = api_router("terms")


class Timed(Reasoned):
    effective: When | None = Field(None, description="Left out: at once")


class Confirmable(Timed):
    confirm: bool = Field(False, description="Carry it out though it was refused as `implausible`")


class TermsChange(Confirmable):
    patch: dict[str, Any] = Field(
        description="The keys of terms.toml that change; null restores a default or removes. A list replaces the old "
        'one. For `holidays` and `non_working_days`, a lone day is added, and a table such as {"2027-01-01": {}, '
        '"2026-12-25": null} adds and removes days.'
    )
    emergency: bool = Field(False, description="Waives the notice that clients are owed")
    dry_run: bool = False


class Corporate(Timed):
    symbol: Name


class NewDividend(Confirmable, Corporate):
    long: Number = Field(description="Paid for each unit")
    short: Number = Field(description="Charged for each unit")


class NewSplit(Confirmable, Corporate):
    ratio: SplitRatio = Field(description='New units for old ones: a number, or a fraction such as "1:3"')
    quoted: bool = Field(False, description="The last quote shows the split already, so it is not divided")


class TermsPreview(TermsChange):
    why: Why = "preview"


class DividendPreview(NewDividend):
    why: Why = "preview"


class SplitPreview(NewSplit):
    why: Why = "preview"


class DelistingPreview(Corporate):
    why: Why = "preview"


class Emergency(Reasoned):
    measure: Measure
    symbols: Annotated[list[Name], Field(max_length=5_000, description="Left out: every instrument")] = []
    value: Number | None = Field(None, description="Points on each side, times the margin, or the leverage")


class Liquidation(Reasoned):
    symbol: Name | None = None
    account: Whole | None = None
    dry_run: bool = False


@router.get("/terms")
async def show_terms(office: TheOffice, caller: Staff) -> Any:
    facts = office.state.facts
    return {"terms": facts.terms, "seq": facts.terms_seq, "scheduled": _scheduled(office)}


def _scheduled(office: Office) -> list[views.View]:
    waiting = {id_: each for book in office.books for id_, each in book.facts.scheduled.items()}.values()
    return [
        {"id": each.id, "effective": each.effective, "change": each.change, "from_file": each.is_from_file}
        for each in sorted(waiting, key=lambda each: each.effective)
    ]


async def _change(
    office: Office, caller: Caller, body: Reasoned, key: str | None, change: Change, effective: str | None = None
) -> Any:
    """Submits a change, now or for later.

    Terms go to shard 0, from which the scheduler copies them. Dividends and splits go to every shard. A patch depends
    on the terms that it was made from, so a repeat is recognised by the call's body and not by the change.
    """
    time = maybe_time(effective, office.state.market.zone, "effective")
    request = caller.request(0, change if time is None else Schedule(time, change), body.why, key)
    context = digest(f"{type(change)}{body.model_dump(exclude={'why', 'confirm'})}")[:24]
    request = replace(request, context=context, confirmed=isinstance(body, Confirmable) and body.confirm)
    first = await office.lookup(request.id, 0) if key and request.confirmed else None
    if first and first.outcome is Reason.IMPLAUSIBLE and first.request and first.request.context == context:
        request = replace(request, id=f"{request.id}:confirmed")  # the key itself keeps its first answer
    records: list[Record] = []
    for shard in range(office.topology.shards if isinstance(change, (Dividend, Split)) else 1):
        first = await office.lookup(request.id, shard) if key else None
        is_repeat = first and first.request and first.request.context == request.context
        record = first if first and is_repeat else await office.submit(request, shard)
        if records and record.outcome and record.outcome is not Reason.DONE:
            raise refusal(record.outcome, f"{record.detail}; done in the shards before {shard} only")
        records.append(done(record))
        request = replace(request, confirmed=True)  # shard 0 has judged it, and a price may move before the next does
    return views.answer(records[0]) | {"effective": time or records[0].time, "scheduled": time and request.id}


def _tidied(terms: Terms, patch: Patch) -> Patch:
    """Checks a patch, and spells it as the log does. A type may name the one that it `extends`."""
    _check_plain(patch, PATCH_DEPTH_MAX)
    patch = plain(patch)
    types = patch.get("types")
    for name, keys in types.items() if isinstance(types, dict) else ():
        if isinstance(keys, dict) and "extends" in keys:
            patch["types"][name] = extended(name, keys, plain(terms.types))
    days = {
        path: by_date(value, ".".join(path))
        for path, value in lists_in(patch)
        if not (value is None or isinstance(value, list))
    }
    after = patched(terms, _with_days(patch, days))
    # A value that is already in force must stay in the patch, since another scheduled change may come first.
    return _with_days(_overlaid(_as_spelled(patch, plain(after)), difference(terms, after)), days)


def _with_days(patch: Patch, days: dict[KeyPath, Patch]) -> Patch:
    """Single holidays stay single in the log, so that a scheduled one keeps those that are added before it applies."""
    for path, table in days.items():
        patch = with_value(patch, path, table)
    return patch


def _dropped_days(office: Office, patch: Patch) -> list[str]:
    """Warns of days to come that a whole list leaves out, since its writer may have meant only to add one."""
    terms, warnings = office.state.facts.terms, []
    after, today = patched(terms, patch), date_of(clock.now(), office.state.market.zone)
    for path, value in lists_in(patch):
        kept = {day.date for day in days_at(after, path)}
        gone = sorted({day.date for day in days_at(terms, path) if day.date >= today} - kept)
        if gone and isinstance(value, list):
            warnings.append(
                f"The list for {'.'.join(path)} replaces the old one, and so removes {', '.join(map(str, gone))}. "
                "To add a day and keep the others, give it alone, with no brackets."
            )
    return warnings


def _overlaid(base: Any, patch: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(patch, dict)):
        return patch
    return base | {key: _overlaid(base.get(key), value) for key, value in patch.items()}


def _as_spelled(patch: Any, after: Any) -> Any:
    if not (isinstance(patch, dict) and isinstance(after, dict)):
        return after
    return {key: _as_spelled(value, after[key]) for key, value in patch.items() if key in after}


def _check_plain(value: Any, depth: int) -> None:
    if not depth:
        raise InputError("patch: nested too deeply")
    if isinstance(value, (dict, list)):
        for item in value.values() if isinstance(value, dict) else value:
            _check_plain(item, depth - 1)
    elif isinstance(value, (int, Decimal)) and not -(2**62) < value < 2**62:
        raise InputError("patch: a number is out of range")


@router.patch("/terms")
async def change_terms(office: TheOffice, caller: ForTerms, body: TermsChange, key: Key = None) -> Any:
    """Lists an instrument, sets swaps, or changes any other term. It applies to open positions, and clients are told.

    Where clients are owed notice, the refusal `notice_too_short` gives the earliest time. A night's swap over 1% of a
    position, or an expiry in the past, is `implausible` without `confirm`.
    """
    if not body.patch:
        raise InputError("patch: it changes nothing")
    terms = office.state.facts.terms
    patch = _tidied(terms, body.patch)
    if body.dry_run:
        after = office.state.market.under(patched(terms, patch))
        after.check_conversion_routes()
        return {"before": difference(after.terms, terms), "after": difference(terms, after.terms)}
    warnings = _dropped_days(office, patch)
    answer = await _change(office, caller, body, key, ChangeTerms(patch, body.emergency), body.effective)
    return answer | {"warnings": warnings}


@router.post("/dividends")
async def pay_dividend(office: TheOffice, caller: ForTerms, body: NewDividend, key: RequiredKey) -> Any:
    """A rate over a fifth of the last price, or with no price to judge it by, is `implausible` without `confirm`."""
    return await _change(office, caller, body, key, Dividend(body.symbol, body.long, body.short), body.effective)


@router.post("/splits")
async def split_instrument(office: TheOffice, caller: ForTerms, body: NewSplit, key: RequiredKey) -> Any:
    """A split of a currency pair is `implausible` without `confirm`."""
    return await _change(office, caller, body, key, Split(body.symbol, body.ratio, body.quoted), body.effective)


@router.post("/delistings")
async def delist_instrument(office: TheOffice, caller: ForTerms, body: Corporate, key: Key = None) -> Any:
    """Closes its positions at the last quote and cancels its orders."""
    return await _change(office, caller, body, key, Delist(body.symbol), body.effective)


async def _preview(office: Office, body: Timed, change: Change) -> dict[str, Any]:
    effective = maybe_time(body.effective, office.state.market.zone, "effective")
    everywhere = dict.fromkeys(range(office.topology.shards), change)
    confirmed = isinstance(body, Confirmable) and body.confirm
    return await office.part(Previewer).preview(everywhere, effective, confirmed=confirmed)


@router.post("/terms/preview")
async def preview_terms(office: TheOffice, caller: Staff, body: TermsPreview) -> Any:
    """Whom a change would touch, the money that it would move and the stop-outs that would follow. Changes nothing.

    New swaps are run for one night, and a new expiry as if it came now.
    """
    if not body.patch:
        raise InputError("patch: it changes nothing")
    terms = office.state.facts.terms
    patch = _tidied(terms, body.patch)
    after = patched(terms, patch)
    warnings = _dropped_days(office, patch)
    impact = await _preview(office, body, ChangeTerms(patch, body.emergency))
    impact["warnings"] = [*warnings, *impact["warnings"]]
    return impact | {"before": difference(after, terms), "after": difference(terms, after)}


@router.post("/dividends/preview")
async def preview_dividend(office: TheOffice, caller: Staff, body: DividendPreview) -> Any:
    return await _preview(office, body, Dividend(body.symbol, body.long, body.short))


@router.post("/splits/preview")
async def preview_split(office: TheOffice, caller: Staff, body: SplitPreview) -> Any:
    return await _preview(office, body, Split(body.symbol, body.ratio, body.quoted))


@router.post("/delistings/preview")
async def preview_delisting(office: TheOffice, caller: Staff, body: DelistingPreview) -> Any:
    return await _preview(office, body, Delist(body.symbol))


@router.get("/scheduled")
async def list_scheduled(office: TheOffice, caller: Staff) -> Any:
    return {"items": _scheduled(office), "next": None}


@router.post("/scheduled/{change_id:path}/cancel")
async def cancel_scheduled(office: TheOffice, caller: ForTerms, change_id: str, body: Reasoned) -> Any:
    shards = [book.shard for book in office.books if change_id in book.facts.scheduled]
    if not shards:
        raise not_found(f"scheduled change {change_id}")
    request = caller.request(0, Unschedule(change_id), body.why)
    answers = [views.answer(await office.submit(request, shard)) for shard in shards]
    return answers[0]


@router.post("/emergency")
async def take_emergency_measure(office: TheOffice, caller: ForDealing, body: Emergency, key: Key = None) -> Any:
    """Applies an emergency measure at once, with no notice. It is recorded in the log."""
    async with office.editing:
        patch = patch_for(office.state.market, body.measure, body.symbols, body.value)
        return await _change(office, caller, body, key, ChangeTerms(patch, emergency=True))


@router.post("/emergency/close")
async def close_positions(office: TheOffice, caller: ForDealing, body: Liquidation) -> Any:
    """Closes at the market every position in a symbol, or of an account, or both. `outcomes` counts how they ended."""
    if body.symbol is None and body.account is None:
        raise InputError("give a symbol, an account or both")
    if body.symbol is not None and body.symbol not in office.state.facts.terms.instruments:
        raise refusal(Reason.UNKNOWN_SYMBOL, body.symbol)
    accounts = office.accounts() if body.account is None else [office.account(body.account)]
    held = [(a.number, p.ticket) for a in accounts for p in a.positions.values() if body.symbol in (None, p.symbol)]
    outcomes: Counter[Reason | None] = Counter()
    for start in () if body.dry_run else range(0, len(held), CLOSED_AT_ONCE):
        requests = [caller.request(n, Close(ticket), body.why) for n, ticket in held[start : start + CLOSED_AT_ONCE]]
        outcomes.update(record.outcome for record in await asyncio.gather(*map(office.submit, requests)))
    return {"positions": len(held), "accounts": len({number for number, _ in held}), "outcomes": outcomes}
