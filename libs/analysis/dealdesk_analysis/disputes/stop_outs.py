"""Decides whether a stop-out was due and, where the type closes in part, whether it took more than it had to."""

from contextlib import suppress
from decimal import Decimal

from dealdesk_analysis.disputes.decisions import Decision, discredited, not_in_the_base
from dealdesk_analysis.disputes.evidence import point_of
from dealdesk_analysis.disputes.prices import Prices
from dealdesk_analysis.disputes.trials import account_at
from dealdesk_common.rules.holdings import summed, total_margin
from dealdesk_common.rules.market import Group
from dealdesk_common.rules.rates import NoRateError
from dealdesk_common.state.account import Account
from dealdesk_engine.margin import margin_status
from dealdesk_engine.margin.partial_close import lots_to_close
from dealdesk_engine.trial.copies import copy_of_account
from dealdesk_proto import events as e
from dealdesk_proto.values import ZERO, Side

_ORDERS = {
    "largest_loss": "",
    "largest_margin": " These terms close the position with the largest margin first.",
    "oldest": " These terms close the oldest position first.",
}


def fault_in(prices: Prices, record: e.Record, ticket: int, symbol: str, side: Side) -> Decision | None:
    """Returns None if the ticket's stop-out was due even without the quotes that should not have counted."""
    figures = next((event for event in record.events if isinstance(event, e.StopOut)), None)
    if figures is None:
        return None
    terms, point = prices.terms_at(record.seq), point_of(record)
    if not margin_status.is_passed(terms, terms.stop_out_level, figures.equity, figures.margin):
        return Decision(f"The margin level had not passed {terms.stop_out_level:f}%.", cause="obvious_error")
    account = account_at(prices, record.time, record.seq)
    symbols = {position.symbol for position in account.positions.values()}
    if terms.stop_out_close == "partial":
        group = prices.group(symbols, point, as_seen=True)
        # Other equity than the log's means that the quote base lacks a quote, and could not tell the volume.
        if _equity(group, account) == figures.equity and (excess := _excess(group, account, record, ticket)):
            return Decision(f"At equity of {figures.equity:f}, {excess}.", cause="obvious_error")
    last = (prices.scene(each, point, as_seen=True).quote for each in sorted(prices.related(symbols, record.seq)))
    faults = [fault for seen in last if seen and (fault := discredited(prices, record, symbol, side, seen))]
    if not faults:
        return None
    corrected = prices.group(symbols, point)
    for backing in (fault.testimony.backing for fault in faults if fault.testimony):
        if backing.market:
            corrected.specs[backing.quote.symbol].last_quote.adopt(backing.market)
    equity = _equity(corrected, account)
    if equity is None:
        return not_in_the_base(prices, record.time)
    wrong = "no stop-out was due"
    if margin_status.is_passed(terms, terms.stop_out_level, equity, figures.margin):
        wrong = _excess(corrected, account, record, ticket) if terms.stop_out_close == "partial" else ""
    if not wrong:
        return None
    fault = next((each for each in faults if each.struck), faults[0])
    return fault._replace(words=f"{fault.words} Without it equity was {equity:f}, and {wrong}.")


def in_words(prices: Prices, record: e.Record, ticket: int) -> str:
    """Why the stop-out took this ticket, and that much of it."""
    terms = prices.terms_at(record.seq)
    words = f"The margin level had passed {terms.stop_out_level:f}%.{_ORDERS[terms.stop_out_first]}"
    if terms.stop_out_close == "whole" or not (taken := _taken(record, ticket)):
        return words
    held = account_at(prices, record.time, record.seq).positions[ticket].lots
    if taken == held:
        return f"{words} No part of it would have restored the level, so all of it was closed."
    return f"{words} The fewest lots that restored the level were {taken:f} of its {held:f}."


def _equity(group: Group, account: Account) -> Decimal | None:
    if all(group.specs[position.symbol].last_quote.quote for position in account.positions.values()):
        with suppress(NoRateError):
            return margin_status.equity(group, account)
    return None


def _taken(record: e.Record, ticket: int) -> Decimal:
    """The ticket's lots that the record closed, or sent to the providers."""
    for event in record.events:
        if isinstance(event, e.Closed) and event.deal.ticket == ticket:
            return event.deal.lots
        if isinstance(event, e.PassedThrough) and event.routing.ticket == ticket:
            return event.routing.lots
    return ZERO


def _excess(group: Group, account: Account, record: e.Record, ticket: int) -> str:
    """Says so if, at the group's prices, less of the ticket was due than was taken."""
    due, taken = _lots_due(group, account, record, ticket), _taken(record, ticket)
    if due >= taken:
        return ""
    return f"closing {due:f} lots was enough, not {taken:f}" if due else "closing the positions before it was enough"


def _lots_due(group: Group, before: Account, record: e.Record, ticket: int) -> Decimal:
    """Follows the record up to the ticket's turn. A close at the price that it was valued at costs only commission."""
    account, equity = copy_of_account(before), margin_status.equity(group, before)
    for event in record.events:
        if isinstance(event, e.Closed):
            if event.deal.ticket == ticket:
                break
            equity += event.deal.commission
            del account.positions[event.deal.ticket]
            if event.rest:
                account.positions[event.rest.ticket] = event.rest
        elif isinstance(event, e.PassedThrough):
            if event.routing.ticket == ticket:
                break
            account.pass_throughs[event.routing.ticket] = event.routing
        elif isinstance(event, e.Posted) and not event.to_credit:
            account.balance += event.amount
        elif isinstance(event, e.LeverageChanged):
            account.leverage = event.leverage
    staying = margin_status.staying(account, summed(account.positions.values()))
    margin = total_margin(group, account.currency, account.leverage, staying)
    if not margin_status.is_passed(group.terms, group.terms.stop_out_level, equity, margin):
        return ZERO
    return lots_to_close(group, account, staying, equity, account.positions[ticket])
