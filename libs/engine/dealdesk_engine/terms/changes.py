"""Applies and schedules changes of terms, from the broker's file or from a dealer.

New terms apply to positions that are already open. A change that would leave one with no way to be valued is refused.
"""

from functools import partial

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import LATEST, NEVER, SECOND, iso
from dealdesk_common.rules.market import Group, Market
from dealdesk_common.rules.overrides import for_every_type
from dealdesk_common.rules.patches import difference, leaves, nested, patched
from dealdesk_common.state.account import Account
from dealdesk_engine.calendar.due import rolled_under
from dealdesk_engine.journal import Step
from dealdesk_engine.terms import corporate_events, plausibility
from dealdesk_engine.terms.file_edits import FileEdits, patch_of
from dealdesk_engine.terms.news import news_of
from dealdesk_engine.terms.notice import NoticeRules
from dealdesk_engine.trading.netting import held_twice
from dealdesk_proto import events as e
from dealdesk_proto.office import ChangeTerms, Delist, FileTerms, Schedule, Unschedule
from dealdesk_proto.reasons import Reason
from dealdesk_proto.terms import Patch

LOCKED_RETRY_AFTER = 5 * SECOND  # a scheduled split waits for the orders that are with the providers


def file_terms(step: Step, action: FileTerms) -> Reason:
    """Applies the file's edits, each as soon as its notice allows, and updates what the file scheduled before."""
    facts, rules = step.book.facts, NoticeRules(step)
    file = FileEdits(facts, action.terms) if facts.terms_seq else None
    try:
        if file:
            file.set_times(rules, patched(facts.terms, file.patch_until(NEVER)))
            stages = list(file.stages(partial(_market_after, step)))
        else:
            stages = [(step.now, _market_after(step, difference(facts.terms, action.terms)))]
    except InputError as error:
        return step.refuse(Reason.INVALID_TERMS, str(error))
    befores = [step.book.market, *(market for _, market in stages)]
    changes = [(before, after, time) for before, (time, after) in zip(befores, stages, strict=False)]
    doubts = [doubt for change in changes for doubt in plausibility.of_terms(*change)]
    if refusal := plausibility.refusal(step, doubts, confirmed_in_file=action.confirmed):
        return refusal
    if stages and stages[0][0] <= step.now:
        _apply(step, stages[0][1], file.patch_until(step.now) if file else {})
    if file:
        _reschedule(step, file, rules, [change for change in changes if change[2] > step.now])
    step.emit(e.TermsFiled(action.terms))
    return Reason.DONE


def _reschedule(step: Step, file: FileEdits, rules: NoticeRules, changes: list[tuple[Market, Market, int]]) -> None:
    """Keeps one scheduled change for each effective time. Clients are told only what they have not heard yet."""
    by_time = {scheduled.effective: scheduled for scheduled in file.scheduled}
    kept = {by_time[time].id for _, _, time in changes if time in by_time}
    for scheduled in file.scheduled:
        if scheduled.id not in kept:
            step.emit(e.Unscheduled(scheduled.id, "cancelled"))
    _tell(step, rules.of_withdrawal(file.withdrawn))
    for scheduled in file.scheduled:
        gone = {path: value for path, value in leaves(patch_of(scheduled)).items() if path in file.withdrawn}
        _tell(step, news_of(step, ChangeTerms(nested(gone)), scheduled.effective, is_called_off=True))
    for before, after, time in changes:
        edits, old = [edit for edit in file.edits if edit.effective == time], by_time.get(time)
        patch = nested({edit.path: edit.value for edit in edits})
        replaces = nested({path: value for edit in edits for path, value in edit.replaces.items()})
        if old is None or patch != patch_of(old):
            name = old.id if old else f"{e.FILE_EDIT_PREFIX}{step.book.facts.seq + 1}:{time}"
            step.emit(e.Scheduled(name, time, ChangeTerms(patch), replaces))
        if any(edit.announced != time for edit in edits):
            _tell(step, rules.of_change(before, after, time))
            _tell(step, news_of(step, ChangeTerms(difference(before.terms, after.terms)), time))
    if changes:
        times = ", ".join(iso(time, after.zone) for _, after, time in changes)
        waiting = f"the keys that clients are owed notice of take effect at {times}"
        step.detail = f"{step.detail}; {waiting}" if step.detail else waiting


def change_terms(step: Step, action: ChangeTerms, *, is_checked: bool = False) -> Reason:
    """`is_checked` skips the checks of notice and plausibility, because they have been made already."""
    try:
        market = _market_after(step, action.patch)
    except InputError as error:
        return step.refuse(Reason.INVALID_TERMS, str(error))
    if not is_checked and (refusal := _check_change(step, action, market, step.now)):
        return refusal
    _apply(step, market, action.patch)
    return Reason.DONE


def delist(step: Step, action: Delist) -> Reason:
    """Delists an instrument by ending its contract now."""
    if action.symbol not in step.book.facts.terms.instruments:
        return Reason.UNKNOWN_SYMBOL
    return change_terms(step, ChangeTerms(_ending(step, action.symbol, step.now)), is_checked=True)


def _ending(step: Step, symbol: str, time: int) -> Patch:
    return for_every_type(step.book.market, [symbol], lambda _: {"expires": iso(time)})


def _check_delisting(step: Step, action: Delist, effective: int) -> Reason | None:
    try:
        _market_after(step, _ending(step, action.symbol, effective))
    except InputError as error:
        return step.refuse(Reason.INVALID_TERMS, str(error))
    return None


def schedule(step: Step, action: Schedule) -> Reason:
    change, market = action.change, None
    if not step.now < action.effective < LATEST:
        return step.refuse(Reason.INVALID_EXPIRY, "a change is scheduled for a time to come")
    if isinstance(change, ChangeTerms):
        try:
            market = _market_after(step, change.patch)
        except InputError as error:
            return step.refuse(Reason.INVALID_TERMS, str(error))
        refusal = _check_change(step, change, market, action.effective)
    else:
        refusal = corporate_events.check(step, change)
        if isinstance(change, Delist):
            refusal = refusal or _check_delisting(step, change, action.effective)
    if refusal:
        return refusal
    assert step.request
    step.emit(e.Scheduled(step.request.id, action.effective, change))
    if market:
        _tell(step, NoticeRules(step).of_change(step.book.market, market, action.effective))
    _tell(step, news_of(step, change, action.effective))
    return Reason.DONE


def unschedule(step: Step, action: Unschedule) -> Reason:
    scheduled = step.book.facts.scheduled.get(action.id)
    if scheduled is None:
        return Reason.UNKNOWN_TICKET
    step.emit(e.Unscheduled(action.id, "cancelled"))
    _tell(step, NoticeRules(step).of_withdrawal(leaves(patch_of(scheduled))))
    _tell(step, news_of(step, scheduled.change, scheduled.effective, is_called_off=True))
    return Reason.DONE


def carry_out(step: Step, scheduled: e.Scheduled) -> None:
    """Applies a scheduled change. One that has become impossible is dropped, with the reason in the record."""
    change, facts = scheduled.change, step.book.facts
    if scheduled.is_from_file and facts.filed:
        # An older release left keys scheduled after the file had dropped them.
        change = ChangeTerms(FileEdits(facts, facts.filed).still_wanted(scheduled))
        if not change.patch:
            step.emit(e.Unscheduled(scheduled.id, "cancelled"))
            return
    if isinstance(change, ChangeTerms):
        outcome = change_terms(step, change, is_checked=True)
    else:
        outcome = delist(step, change) if isinstance(change, Delist) else corporate_events.begin(step, change)
    if outcome is Reason.LOCKED:
        step.emit(e.Scheduled(scheduled.id, step.now + LOCKED_RETRY_AFTER, change))
        return
    step.emit(e.Unscheduled(scheduled.id, "applied" if outcome is Reason.DONE else "invalid"))
    if outcome is not Reason.DONE:
        _tell(step, news_of(step, change, scheduled.effective, is_called_off=True))


def cannot_hold(account: Account, before: Group, after: Group) -> str | None:
    """Why the account's positions and orders could not be valued under other terms, if so."""
    currency = account.currency
    if after.terms.demo != before.terms.demo:
        return f"types.{after.name}.demo: cannot change while account {account.number} is of this type"
    if after.is_netting and not before.is_netting and (problem := _cannot_net(account)):
        return problem
    if account.orders and after.terms.pending_reserve and after.rates.quoted_route("USD", currency) is None:
        return f"account {account.number} has orders, and no rate from USD to reserve for them"
    for symbol in sorted(_symbols_held(account)):
        old, new = before.specs[symbol], after.specs.get(symbol)
        if new is None:
            return f"instruments.{symbol}: account {account.number} still trades it; delist it first"
        for key in ("base", "quote", "contract_size"):
            if getattr(old.instrument, key) != getattr(new.instrument, key):
                return f"instruments.{symbol}.{key}: cannot change while account {account.number} trades it"
        for source in filter(None, (new.instrument.quote, new.instrument.base)):
            had_rate = before.rates.quoted_route(source, currency) is not None
            if (had_rate and after.rates.quoted_route(source, currency) is None) or new.last_quote.quote is None:
                return f"instruments.{symbol}: account {account.number} would be left with no price or rate for it"
    return None


def _cannot_net(account: Account) -> str | None:
    if symbol := held_twice(account):
        return f"netting allows one position in {symbol}, and account {account.number} has several"
    # With other lots added to it, it would pay for its close twice or they would close for nothing.
    if paid := next((position for position in account.positions.values() if position.commission_paid), None):
        return f"netting cannot hold ticket {paid.ticket} of account {account.number}, which has paid for its close"
    return None


def _turns_to_netting(group: Group, after: Market) -> bool:
    return not group.is_netting and group.name in after.groups and after.groups[group.name].is_netting


def _symbols_held(account: Account) -> frozenset[str]:
    held = (account.positions, account.orders, account.pass_throughs)
    return frozenset(item.symbol for items in held for item in items.values())


def _market_after(step: Step, patch: Patch) -> Market:
    before = step.book.market
    after = before.under(patched(before.terms, patch))
    after.check_conversion_routes()
    after.check_hedged_margins(before)
    after.check_triple_swap_days(before)
    alike = {(a.type, a.currency, _symbols_held(a), bool(a.orders)): a for a in step.book.accounts.values()}
    if turning := {name for name, group in before.groups.items() if _turns_to_netting(group, after)}:
        for account in step.book.accounts.values():
            if account.type in turning and (unfit := _cannot_net(account)):
                raise InputError(f"types.{account.type}.positions: {unfit}")
    after.check_routes_outlast(before, {*after.terms.currencies, *(a.currency for a in alike.values())}, step.now)
    for account in alike.values():
        if account.type not in after.groups:
            raise InputError(f"types.{account.type}: account {account.number} is of this type")
        if after.terms.currencies and account.currency not in after.terms.currencies:
            raise InputError(f"currencies: account {account.number} is kept in {account.currency}")
        if problem := cannot_hold(account, before.groups[account.type], after.groups[account.type]):
            raise InputError(problem)
    return after


def _check_change(step: Step, change: ChangeTerms, after: Market, effective: int) -> Reason | None:
    earliest = step.now if change.emergency else NoticeRules(step).earliest(after)
    if effective < earliest:
        return step.refuse(Reason.NOTICE_TOO_SHORT, f"the earliest time is {iso(earliest, after.zone)}")
    return plausibility.refusal(step, plausibility.of_terms(step.book.market, after, effective))


def _tell(step: Step, notice: e.Notice | None) -> None:
    if notice:
        step.emit(notice)


def _apply(step: Step, after: Market, patch: Patch) -> None:
    step.journal.finish_batch_job()
    notice = NoticeRules(step).of_change(step.book.market, after)
    # With no request it was scheduled, and clients were told then.
    news = news_of(step, ChangeTerms(difference(step.book.facts.terms, after.terms))) if step.request else None
    rolled = {name: rolled_under(step.book, after, name, step.now) for name in after.groups}
    step.emit(e.TermsChanged(after.terms, patch, rolled))
    _tell(step, notice)
    _tell(step, news)
