"""The state of a shard apart from its accounts. A service that needs no accounts follows the log with this."""

from decimal import Decimal
from typing import Any, get_args

from msgspec.structs import replace

from dealdesk_common.base.errors import BrokenLogError as BrokenLogError
from dealdesk_common.base.topology import NUMBERS_PER_SHARD, shard_of
from dealdesk_common.rules.clock_trust import is_stamped_ahead, taken_back
from dealdesk_common.rules.last_quote import split_quote
from dealdesk_common.rules.market import Market
from dealdesk_common.rules.pricing import BIG_MOVE_TOPIC, PriceState
from dealdesk_common.state.changes import ORDER_CHANGE, POSITION_CHANGE
from dealdesk_common.state.facts import BatchJob as BatchJob
from dealdesk_common.state.facts import CreditTotals as CreditTotals
from dealdesk_common.state.facts import Exposure as Exposure
from dealdesk_common.state.facts import Facts as Facts
from dealdesk_common.state.setbacks import Setback
from dealdesk_proto import events as e
from dealdesk_proto.hedging import HedgeEvent
from dealdesk_proto.office import REVERSAL_TOPIC, SUSPENSION_TOPIC, Split
from dealdesk_proto.values import ZERO, Order, Position
from dealdesk_proto.wire import Outline


class ShardState:
    def __init__(self, shard: int, facts: Facts | None = None) -> None:
        first = shard * NUMBERS_PER_SHARD
        self.shard = shard
        self.facts = facts or Facts(last_ticket=first, last_deal=first, last_pass_through=first, last_operation=first)
        # Replaced when the terms change. Its prices are not state: the owner feeds it quotes.
        self.market = Market(self.facts.terms)
        self.market.follow_marks(self.facts.marks, self.facts.marked_seq)
        self.left_out: frozenset[type] = frozenset()  # kinds of event whose effects the owner never reads

    def apply(self, record: e.Record) -> None:
        self._begin_record(record)
        for event in record.events:
            if type(event) not in self.left_out:
                self.apply_event(record.account, event)
        self.end_record(record)

    def pass_over(self, record: Outline) -> None:
        """Takes only the record's number and time."""
        self._begin_record(record)
        self.facts.seq = record.seq

    def _begin_record(self, record: e.Record | Outline) -> None:
        if record.seq != self.facts.seq + 1:
            raise BrokenLogError(f"record {record.seq} follows record {self.facts.seq}")
        self.facts.time, self.facts.quote_seq = record.time, record.quote_seq
        if record.time > self.market.conditions.now:
            self.market.conditions.now = record.time

    def end_record(self, record: e.Record) -> None:
        self.facts.seq = record.seq

    def apply_event(self, number: int, event: e.Event) -> None:
        """Applies one event of the next record, whose time and quote number must already be in the facts."""
        if type(event) is e.Opened and not (event.order or event.rest):  # the commonest event skips the tables
            self.change_position(number, event.added_to, event.position)
            self._dealt(number, event)
            return
        kind = type(event)
        if kind in ORDER_CHANGE:
            before, after = ORDER_CHANGE[kind](event)
            if before or after:
                self.change_order(number, before, after)
        if kind in POSITION_CHANGE:
            self.change_position(number, *POSITION_CHANGE[kind](event))
        if fold := _FOLDS.get(kind):
            fold(self, event)
        elif fold := _FOLDS_BY_ACCOUNT.get(kind):
            fold(self, number, event)

    def change_order(self, number: int, before: Order | None, after: Order | None) -> None:
        facts = self.facts
        if before and before.expires:
            facts.expiries[before.expires] -= 1
            if not facts.expiries[before.expires]:
                del facts.expiries[before.expires]
        if after:
            facts.last_ticket = max(facts.last_ticket, after.ticket)
            if after.expires:
                facts.expiries[after.expires] = facts.expiries.get(after.expires, 0) + 1

    def change_position(self, number: int, before: Position | None, after: Position | None) -> None:
        if number not in self.facts.demo_accounts:
            if before:
                self._expose(before, -1)
            if after:
                self._expose(after, 1)
        if after and after.ticket > self.facts.last_ticket:
            self.facts.last_ticket = after.ticket

    def _expose(self, position: Position, sign: int) -> None:
        exposure = self.facts.exposure.get(position.symbol)
        if exposure is None:
            exposure = self.facts.exposure[position.symbol] = Exposure()
        units = position.units if (position.side == "buy") == (sign > 0) else -position.units
        exposure.net += units
        exposure.positions += sign
        if position.hedged_percent:
            exposure.covered += units * position.hedged_percent / 100

    def _account_opened(self, number: int, event: e.AccountOpened) -> None:
        if self.shard == 0 and shard_of(number):
            self.facts.placed[number] = 0
        if event.demo:
            self.facts.demo_accounts[number] = self.facts.time

    def _dealt(self, number: int, event: e.Opened | e.Closed) -> None:
        if event.deal.number > self.facts.last_deal:
            self.facts.last_deal = event.deal.number
        if type(event) is e.Closed and number not in self.facts.demo_accounts:
            self.facts.hedges.realise(event)

    def _posted(self, number: int, event: e.Posted) -> None:
        is_demo = number in self.facts.demo_accounts
        ledger = (self.facts.demo_ledger if is_demo else self.facts.ledger).setdefault(event.currency, {})
        ledger[event.kind] = ledger.get(event.kind, ZERO) - event.amount
        # A transfer that arrives carries the number that another shard gave it.
        if event.number and event.number // NUMBERS_PER_SHARD == self.shard:
            self.facts.last_operation = max(self.facts.last_operation, event.number)
        if is_demo:
            return
        if event.to_credit:
            self._credit_moved(event)
        elif event.kind == "transfer":
            # What arrives was counted when it was sent, in whichever shard that was.
            is_from_here = event.number // NUMBERS_PER_SHARD == self.shard
            if event.amount < 0 or (is_from_here and event.number not in self.facts.transfers):
                self._exchange(event.currency, -event.amount)

    def _credit_moved(self, event: e.Posted) -> None:
        totals = self.facts.credit.setdefault(event.currency, CreditTotals())
        if event.kind != "credit":
            totals.lost -= event.amount
        elif event.amount > 0:
            totals.given += event.amount
        else:
            totals.taken_back -= event.amount

    def _transfer_sent(self, event: e.TransferSent) -> None:
        self.facts.transfers[event.remittance.number] = event.remittance
        self._exchange(event.remittance.currency, -event.remittance.amount)

    def _transfer_settled(self, event: e.TransferSettled) -> None:
        remittance = self.facts.transfers.pop(event.number)
        if not event.arrived:
            self._exchange(remittance.currency, remittance.amount)

    def _exchange(self, currency: str, amount: Decimal) -> None:
        self.facts.exchanged[currency] = self.facts.exchanged.get(currency, ZERO) + amount

    def _passed_through(self, event: e.PassedThrough) -> None:
        facts, pass_through = self.facts, event.routing
        facts.pass_throughs[pass_through.number] = pass_through
        facts.last_pass_through, facts.last_ticket = pass_through.number, max(facts.last_ticket, pass_through.ticket)

    def _referred(self, event: e.Referred | e.ReferralTaken) -> None:
        self.facts.referrals[event.referral.number] = event.referral
        self.facts.last_referral = max(self.facts.last_referral, event.referral.number)

    def _void_referrals(self, symbol: str | None = None) -> None:
        """They fall due at once, and are refused."""
        for number, referral in self.facts.referrals.items():
            if symbol in (None, referral.symbol):
                self.facts.referrals[number] = replace(referral, is_void=True, due=self.facts.time)

    def _dealer_priced(self, event: e.DealerPriced) -> None:
        day, given = self.facts.concessions.get(event.dealer, ("", ZERO))
        total = (given if day == event.day else ZERO) + max(event.concession_usd, ZERO)
        self.facts.concessions[event.dealer] = event.day, total

    def _noted(self, event: e.Noted) -> None:
        if event.topic == "remedy":
            self.facts.remedied[event.key] = self.facts.seq + 1
        elif event.topic == SUSPENSION_TOPIC and event.body["suspended"]:
            self.facts.suspensions[int(event.key)] = self.facts.time, event.body["by"], event.body["why"]
        elif event.topic == SUSPENSION_TOPIC:
            self.facts.suspensions.pop(int(event.key), None)
        elif event.topic == REVERSAL_TOPIC:
            self.facts.reversals[int(event.key)] = self.facts.reversals.get(int(event.key), 0) + 1
        elif event.topic == BIG_MOVE_TOPIC:
            self.facts.big_moves[event.key] = event.body["why"]

    def _terms_changed(self, event: e.TermsChanged) -> None:
        self.facts.terms, self.facts.terms_seq, self.facts.rolled = event.terms, self.facts.seq + 1, dict(event.rolled)
        self.market = self.market.under(event.terms)
        if self.facts.big_moves:
            halted = {symbol for _, symbol in self.market.halted()}
            self.facts.big_moves = {symbol: why for symbol, why in self.facts.big_moves.items() if symbol in halted}
        self.facts.hedges.currencies.update((symbol, each.quote) for symbol, each in event.terms.instruments.items())

    def _marked(self, event: e.Marked) -> None:
        self.facts.marks, self.facts.marked_seq = event.quotes, self.facts.quote_seq
        self.market.follow_marks(event.quotes, self.facts.quote_seq)

    def _clock_set_back(self, event: e.ClockSetBack) -> None:
        facts, now = self.facts, self.facts.time
        self._void_referrals()
        for earlier in facts.setbacks:
            earlier.narrow(now, event)
        if (event.rolled, event.day_ended) != (facts.rolled, facts.day_ended):
            facts.setbacks.append(Setback(facts.seq + 1, facts.rolled, event.day_ended, now, event.opened_ahead))
        facts.rolled, facts.day_ended = dict(event.rolled), event.day_ended
        facts.marks = tuple(taken_back(q, now) if is_stamped_ahead(q, now) else q for q in facts.marks)
        self.market.conditions.now = now
        for last_quote in [
            last_quote
            for shared_last_quotes in self.market.shared_last_quotes.values()
            for last_quote in shared_last_quotes
        ]:
            if last_quote.quote and is_stamped_ahead(last_quote.quote, now):
                last_quote.quote = replace(last_quote.quote, time=now, stated=0)
                last_quote.withdraw(PriceState.NO_PROVIDER)

    def _batch_job_began(self, event: e.BatchJobBegan) -> None:
        facts, work = self.facts, event.work
        facts.batch_job = BatchJob(work, facts.seq + 1, facts.time, facts.marks)
        if isinstance(work, e.Rollover):
            facts.rolled.update(dict.fromkeys(work.types, work.day))
        elif isinstance(work, e.ContractEnd):
            facts.ended_contracts.setdefault(work.symbol, []).append(work.expires)
        elif isinstance(work, Split):
            facts.hedges.split(work, facts.time)
            if work.reverses:
                facts.reversals[work.reverses] = 1
            self._void_referrals(work.symbol)
            ratio = work.price_ratio
            facts.marks = tuple(split_quote(q, ratio) if q.symbol == work.symbol else q for q in facts.marks)
            for last_quote in self.market.shared_last_quotes.get(work.symbol, ()):
                if last_quote.quote and last_quote.quote.seq <= facts.quote_seq:
                    last_quote.split(ratio)


_FOLDS_BY_ACCOUNT: dict[type, Any] = {
    e.AccountOpened: ShardState._account_opened,
    e.Opened: ShardState._dealt,
    e.Closed: ShardState._dealt,
    e.Posted: ShardState._posted,
}
_FOLDS: dict[type, Any] = {
    e.PassedThrough: ShardState._passed_through,
    e.PassThroughEnded: lambda state, event: state.facts.pass_throughs.pop(event.routing.number),
    e.Referred: ShardState._referred,
    e.ReferralTaken: ShardState._referred,
    e.ReferralEnded: lambda state, event: state.facts.referrals.pop(event.referral.number, None),
    e.DealerPriced: ShardState._dealer_priced,
    e.TransferSent: ShardState._transfer_sent,
    e.TransferSettled: ShardState._transfer_settled,
    e.LoginSet: lambda state, event: state.facts.logins.update({event.login.name: event.login}),
    e.Reserved: lambda state, event: state.facts.placed.update(dict.fromkeys(event.numbers, event.shard)),
    e.TermsChanged: ShardState._terms_changed,
    e.TermsFiled: lambda state, event: setattr(state.facts, "filed", event.terms),
    e.Scheduled: lambda state, event: state.facts.scheduled.update({event.id: event}),
    e.Unscheduled: lambda state, event: state.facts.scheduled.pop(event.id),
    e.Noted: ShardState._noted,
    e.Marked: ShardState._marked,
    e.ClockSetBack: ShardState._clock_set_back,
    e.BatchJobBegan: ShardState._batch_job_began,
    e.BatchJobEnded: lambda state, event: setattr(state.facts, "batch_job", None),
    e.DayEnded: lambda state, event: setattr(state.facts, "day_ended", event.day),
    **dict.fromkeys(get_args(HedgeEvent), lambda state, event: state.facts.hedges.apply(event)),
}
