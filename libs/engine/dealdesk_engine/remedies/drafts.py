"""Works out a remedy's entries from a ticket's history. The preview and the real remedy use the same entries."""

from decimal import Decimal

from msgspec.structs import replace

from dealdesk_common.base.decimals import kept, round_money
from dealdesk_common.rules import amounts
from dealdesk_common.rules.market import Group
from dealdesk_engine.remedies.ticket_history import part_of, remedy_key
from dealdesk_proto import remedies as r
from dealdesk_proto.values import ZERO, CloseReason, Deal, Order, Position


def balance_change(entries: tuple[r.Entry, ...]) -> Decimal:
    total = ZERO
    for entry in entries:
        if isinstance(entry, r.Pay):
            total += entry.amount
        elif isinstance(entry, r.BookOpening):
            total += entry.deal.commission
        elif isinstance(entry, r.BookClosing):
            total += entry.profit + entry.swap + entry.deal.commission
        elif isinstance(entry, r.TakeBackProtection):
            total -= entry.amount
    return total


def reduced(position: Position, units: Decimal, swap: Decimal) -> Position | None:
    """The position with `units` and `swap` taken off, or None if nothing is left. Negative amounts add to it."""
    if units >= position.units:
        return None
    left = position.units - units
    return replace(position, lots=kept(position.lots * left / position.units), units=left, swap=position.swap - swap)


def worth_of_move(
    group: Group, currency: str, position: Position, units: Decimal, old: Decimal, new: Decimal
) -> Decimal:
    """What the client gains if so many units had opened at `new` instead of `old`."""
    return amounts.profit(group, currency, replace(position, open_price=new), old, units)


class Draft:
    """Builds the remedy for one ticket. Money is converted at the group's prices."""

    def __init__(self, history: r.TicketHistory, group: Group, currency: str) -> None:
        self.history = history
        self.group = group
        self.currency = currency
        self.position = history.position
        self.order = history.order
        self.entries: list[r.Entry] = []

    def finished(self, fault: str, words: str, key: str = "") -> r.RemedyPlan:
        history = self.history
        key = key or remedy_key(history.ticket, history.remedies)
        return r.RemedyPlan(key, fault, words, history.ticket, history.position, history.order, tuple(self.entries))

    def pay(self, amount: Decimal) -> None:
        if amount:
            self.entries.append(r.Pay(amount))

    def set_position(self, position: Position | None) -> None:
        if position != self.position:
            self.position = position
            self.entries.append(r.SetPosition(position))

    def set_order(self, order: Order | None) -> None:
        if order != self.order:
            self.order = order
            self.entries.append(r.SetOrder(order))

    def open(self, position: Position, deal: Deal) -> None:
        self.position, self.order = position, None
        self.entries.append(r.BookOpening(position, deal))

    def close(self, deal: Deal, reason: CloseReason) -> r.BookClosing:
        assert self.position
        profit = amounts.profit(self.group, self.currency, self.position, deal.price, deal.units)
        closing = r.BookClosing(deal, reason, profit, amounts.swap_share(self.currency, self.position, deal.lots))
        self.position = reduced(self.position, deal.units, closing.swap)
        self.entries.append(closing)
        return closing

    def difference(self, dealt: r.Dealt, price: Decimal) -> Decimal:
        """What the client gains if the deal is done at that price."""
        deal, group, currency = dealt.deal, self.group, self.currency
        saved = self.commission_saved(deal, price)
        if dealt.opens:
            return worth_of_move(group, currency, dealt.position, deal.units, deal.price, price) + saved
        due, done = (amounts.profit(group, currency, dealt.position, at, deal.units) for at in (price, deal.price))
        return due - done + saved

    def commission_saved(self, deal: Deal, price: Decimal) -> Decimal:
        """A commission in percent moves with the price."""
        if not deal.commission:
            return ZERO
        group, spec = self.group, self.group.specs[deal.symbol]
        due, done = (amounts.deal_commission(group, spec, self.currency, deal.lots, at) for at in (price, deal.price))
        return due - done

    def pay_difference(self, dealt: r.Dealt, price: Decimal) -> None:
        self.entries.append(r.Reprice(dealt.deal, price))
        self.pay(self.difference(dealt, price))

    def correct(self, dealt: r.Dealt, price: Decimal) -> None:
        """Corrects a deal's price. Volume that is still open takes the new price, and the rest is settled in money."""
        deal, position = dealt.deal, self.position
        is_mixed = self.history.entangled or self.history.averaged
        if not (dealt.opens and position and position.open_price == deal.price) or is_mixed:
            self.pay_difference(dealt, price)
            return
        self.entries.append(r.Reprice(deal, price))
        closed = deal.units - position.units
        moved = worth_of_move(self.group, self.currency, position, closed, deal.price, price)
        self.pay(moved + self.commission_saved(deal, price))
        instrument, value = self.group.specs[deal.symbol].instrument, position.unit_value
        if instrument.quote == self.currency or not instrument.base:
            value = kept(value * price / deal.price)
        self.set_position(replace(position, open_price=price, unit_value=value))

    def annul_everything(self) -> None:
        """Annuls all the ticket's deals and reverses its postings, as if it had never opened."""
        self.entries += [r.Annul(dealt.deal) for dealt in reversed(self.history.deals)]
        self.set_position(None)
        self.pay(-self.history.posted)

    def annul_opening(self, dealt: r.Dealt, units: Decimal) -> None:
        """Annuls `units` of an opening. Volume that is still open goes first, and then the latest closings."""
        if units >= dealt.deal.units and sum(each.opens for each in self.history.deals) == 1:
            self.annul_everything()
            return
        part = part_of(dealt, units, self.currency)
        self.entries.append(r.Annul(part.deal))
        refund = -part.deal.commission
        if position := self.position:
            taken = min(units, position.units)
            self.set_position(
                reduced(position, taken, round_money(position.swap * taken / position.units, self.currency))
            )
            refund += self._from_the_average(dealt, position, taken)
            units -= taken
        for closing in reversed(self.history.deals):
            if units and not closing.opens:
                part = part_of(closing, min(units, closing.deal.units), self.currency)
                self.entries.append(r.Annul(part.deal))
                refund -= part.result + part.swap + part.deal.commission
                refund += self._from_the_average(dealt, closing.position, part.deal.units)
                units -= part.deal.units
        self.pay(refund)

    def _from_the_average(self, dealt: r.Dealt, position: Position, units: Decimal) -> Decimal:
        """Volume leaves a netted position at its average price, so the difference to the deal's price is settled."""
        if not self.history.averaged:
            return ZERO
        return worth_of_move(self.group, self.currency, position, units, dealt.deal.price, position.open_price)

    def annul_closing(self, dealt: r.Dealt, units: Decimal) -> Position:
        """Annuls `units` of a closing, and returns the position with them back in it, for the caller to set."""
        part = part_of(dealt, units, self.currency)
        refund = -(part.result + part.swap + part.deal.commission)
        restored = replace(dealt.position, lots=part.deal.lots, units=units, swap=part.swap)
        if rest := self.position:
            # The rest may have been corrected since. These units were compensated then, and now take its price too.
            refund -= worth_of_move(self.group, self.currency, rest, units, restored.open_price, rest.open_price)
            restored = replace(
                rest, lots=rest.lots + restored.lots, units=rest.units + units, swap=rest.swap + part.swap
            )
        self.entries.append(r.Annul(part.deal))
        self.pay(refund)
        return restored
