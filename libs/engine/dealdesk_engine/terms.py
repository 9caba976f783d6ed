"""Changes of terms: from the broker's file or a dealer, at once or scheduled. They apply to open positions."""

from collections.abc import Iterator
from typing import Any

from dealdesk_common.errors import InputError
from dealdesk_common.rules.calendar import last_rollover_day
from dealdesk_common.rules.market import Market, Tariff
from dealdesk_common.rules.patches import difference, patched
from dealdesk_common.rules.times import DAY, LATEST, SECOND, add_working_days, instant, iso, moment_of
from dealdesk_common.state.account import Account
from dealdesk_engine import corporate
from dealdesk_engine.journal import Step
from dealdesk_proto import events as e
from dealdesk_proto.office import ChangeTerms, Delist, Dividend, FileTerms, Schedule, Split, Unschedule
from dealdesk_proto.reasons import Reason
from dealdesk_proto.terms import Patch

LOCKED_RETRY_AFTER = 5 * SECOND  # a scheduled split waits for the orders that are with the providers

# These follow the market from day to day, so no notice is owed for them.
_WITHOUT_NOTICE = frozenset(
    {"description", "swap_long", "swap_short", "holidays", "spike_filter", "expires", "close_only", "halted"}
)


def file_terms(step: Step, action: FileTerms) -> Reason:
    """An edit that is owed notice is scheduled for the earliest time allowed."""
    facts = step.book.facts
    patch = difference(facts.filed, action.terms) if facts.filed else difference(facts.terms, action.terms)
    try:
        market = _market_after(step, patch)
    except InputError as error:
        return step.refuse(Reason.INVALID_TERMS, str(error))
    earliest = _earliest(step, market)
    if earliest > step.now:
        _schedule(step, earliest, ChangeTerms(patch), market)
        step.detail = f"clients are owed notice, so it takes effect at {iso(earliest, market.zone)}"
    elif not facts.terms_seq or market.terms != facts.terms:
        _apply(step, market, patch if facts.terms_seq else {})
    step.emit(e.TermsFiled(action.terms))
    return Reason.DONE


def change_terms(step: Step, action: ChangeTerms) -> Reason:
    try:
        market = _market_after(step, action.patch)
    except InputError as error:
        return step.refuse(Reason.INVALID_TERMS, str(error))
    if refusal := _check_notice(step, action, market, step.now):
        return refusal
    _apply(step, market, action.patch)
    return Reason.DONE


def delist(step: Step, action: Delist) -> Reason:
    """The contract ends now."""
    terms, symbol = step.book.facts.terms, action.symbol
    if symbol not in terms.instruments:
        return Reason.UNKNOWN_SYMBOL
    ending = {"instruments": {symbol: {"expires": iso(step.now)}}}
    overriding = [name for name, kind in terms.types.items() if any("expires" in o for o in kind.instruments.values())]
    return change_terms(step, ChangeTerms({**ending, "types": dict.fromkeys(overriding, ending)}, emergency=True))


def schedule(step: Step, action: Schedule) -> Reason:
    change, market = action.change, None
    if not step.now < action.effective < LATEST:
        return step.refuse(Reason.INVALID_EXPIRY, "a change is scheduled for a time to come")
    if isinstance(change, ChangeTerms):
        try:
            market = _market_after(step, change.patch)
        except InputError as error:
            return step.refuse(Reason.INVALID_TERMS, str(error))
        refusal = _check_notice(step, change, market, action.effective)
    else:
        refusal = corporate.check(step, change)
    if refusal:
        return refusal
    _schedule(step, action.effective, change, market)
    return Reason.DONE


def unschedule(step: Step, action: Unschedule) -> Reason:
    if action.id not in step.book.facts.scheduled:
        return Reason.UNKNOWN_TICKET
    step.emit(e.Unscheduled(action.id, "cancelled"))
    return Reason.DONE


def carry_out(step: Step, scheduled: e.Scheduled) -> None:
    """A change that later ones have made impossible is dropped, with the reason in the record."""
    change = scheduled.change
    if isinstance(change, ChangeTerms):
        outcome = change_terms(step, ChangeTerms(change.patch, emergency=True))
    else:
        outcome = delist(step, change) if isinstance(change, Delist) else corporate.begin(step, change)
    if outcome is Reason.LOCKED:
        step.emit(e.Scheduled(scheduled.id, step.now + LOCKED_RETRY_AFTER, change))
        return
    step.emit(e.Unscheduled(scheduled.id, "applied" if outcome is Reason.DONE else "invalid"))


def cannot_hold(account: Account, before: Tariff, after: Tariff) -> str | None:
    """Why the account's positions and orders could not be valued under other terms, if so."""
    currency = account.currency
    if account.orders and after.terms.pending_reserve and after.rates.quoted_route("USD", currency) is None:
        return f"account {account.number} has orders, and no rate from USD to reserve for them"
    for symbol in sorted(_symbols_held(account)):
        old, new = before.listings[symbol], after.listings.get(symbol)
        if new is None:
            return f"instruments.{symbol}: account {account.number} still trades it; delist it first"
        for key in ("base", "quote", "contract_size"):
            if getattr(old.instrument, key) != getattr(new.instrument, key):
                return f"instruments.{symbol}.{key}: cannot change while account {account.number} trades it"
        for source in filter(None, (new.instrument.quote, new.instrument.base)):
            had_rate = before.rates.quoted_route(source, currency) is not None
            if (had_rate and after.rates.quoted_route(source, currency) is None) or new.ticker.quote is None:
                return f"instruments.{symbol}: account {account.number} would be left with no price or rate for it"
    return None


def _symbols_held(account: Account) -> frozenset[str]:
    held = (account.positions, account.orders, account.routings)
    return frozenset(item.symbol for items in held for item in items.values())


def _market_after(step: Step, patch: Patch) -> Market:
    before = step.book.market
    after = before.under(patched(before.terms, patch))
    after.check_conversion_routes()
    alike = {(a.type, a.currency, _symbols_held(a), bool(a.orders)): a for a in step.book.accounts.values()}
    for account in alike.values():
        if account.type not in after.tariffs:
            raise InputError(f"types.{account.type}: account {account.number} is of this type")
        if after.terms.currencies and account.currency not in after.terms.currencies:
            raise InputError(f"currencies: account {account.number} is kept in {account.currency}")
        if problem := cannot_hold(account, before.tariffs[account.type], after.tariffs[account.type]):
            raise InputError(problem)
    return after


def _changes_owed_notice(step: Step, after: Market) -> dict[str, list[str]]:
    """In words, for each type that has accounts."""
    changes = {}
    for name in sorted({account.type for account in step.book.accounts.values()}):
        old, new = step.book.market.tariffs[name], after.tariffs[name]
        lines = [*_lines("", old.terms, new.terms)]
        for symbol in sorted(old.listings.keys() & new.listings.keys()):
            lines += _lines(f"{symbol} ", old.listings[symbol].instrument, new.listings[symbol].instrument)
        if lines:
            changes[name] = lines
    return changes


def _lines(prefix: str, old: Any, new: Any) -> Iterator[str]:
    for key, value in difference(old, new).items() if old != new else ():
        if key not in _WITHOUT_NOTICE and key != "instruments" and getattr(old, key) != getattr(new, key):
            yield f"{prefix}{key}: {'not set' if value is None else value}"


def _earliest(step: Step, after: Market) -> int:
    before, earliest = step.book.market, step.now
    local = moment_of(step.now, before.zone)
    for name in _changes_owed_notice(step, after):
        terms = before.tariffs[name].terms
        earliest = max(earliest, step.now + terms.notice_days * DAY)
        if terms.notice_working_days:
            day = add_working_days(local.date(), terms.notice_working_days, before.terms.non_working_days)
            earliest = max(earliest, instant(day, before.zone, local.time()))
    return earliest


def _check_notice(step: Step, change: ChangeTerms, after: Market, effective: int) -> Reason | None:
    earliest = step.now if change.emergency else _earliest(step, after)
    if effective < earliest:
        return step.refuse(Reason.NOTICE_TOO_SHORT, f"the earliest time is {iso(earliest, after.zone)}")
    return None


def _notice(step: Step, after: Market, subject: str) -> e.Notice | None:
    parts = [f"{name} accounts:\n" + "\n".join(lines) for name, lines in _changes_owed_notice(step, after).items()]
    return e.Notice("terms", subject, "\n\n".join(parts)) if parts else None


def _schedule(
    step: Step, effective: int, change: ChangeTerms | Dividend | Split | Delist, after: Market | None
) -> None:
    assert step.request
    step.emit(e.Scheduled(step.request.id, effective, change))
    if after and (notice := _notice(step, after, f"Terms change on {moment_of(effective, after.zone):%Y-%m-%d %H:%M}")):
        step.emit(notice)


def _apply(step: Step, after: Market, patch: Patch) -> None:
    step.journal.finish_sweep()
    notice = _notice(step, after, "Terms have changed")
    rolled = {
        name: step.book.facts.rolled.get(name) or last_rollover_day(after, name, step.now) for name in after.tariffs
    }
    step.emit(e.TermsChanged(after.terms, patch, rolled))
    if notice:
        step.emit(notice)
