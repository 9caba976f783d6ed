"""Builds a ticket's history from its records: its position or order, its deals and what it did to the balance."""

from collections.abc import Iterable
from decimal import Decimal

from msgspec.structs import replace

from dealdesk_common.base.decimals import kept, round_money
from dealdesk_common.state.changes import ORDER_CHANGE, POSITION_CHANGE
from dealdesk_proto import events as e
from dealdesk_proto.remedies import REMEDY_TOPIC, AmendDeal, Dealt, TicketHistory
from dealdesk_proto.values import ZERO, Order, Position

_FINEST_CURRENCY = "USD"


def remedy_key(ticket: int, remedies_before: int) -> str:
    return f"{ticket}.{remedies_before + 1}"


def part_of(dealt: Dealt, units: Decimal, currency: str) -> Dealt:
    """The part of a deal that is `units` large, with its share of the money."""
    deal = dealt.deal
    if units == deal.units:
        return dealt

    def share(amount: Decimal) -> Decimal:
        return round_money(amount * units / deal.units, currency)

    part = replace(deal, units=units, lots=kept(deal.lots * units / deal.units), commission=share(deal.commission))
    return replace(dealt, deal=part, result=share(dealt.result), swap=share(dealt.swap))


class HistoryBuilder:
    """Takes a ticket's events in the log's order, and ignores those of other tickets.

    On a netting account, a pending order may deal on a position that has another ticket. `with_netted_deals` counts
    those deals as the order's too.
    """

    def __init__(self, ticket: int, currency: str = _FINEST_CURRENCY, *, with_netted_deals: bool = False) -> None:
        self.ticket = ticket
        self._with_netted_deals = with_netted_deals
        self.position: Position | None = None
        self.order: Order | None = None
        self.deals: dict[int, Dealt] = {}
        self.posted = ZERO
        self._currency = currency
        self._remedies = 0
        self._entangled = self._averaged = False
        self._just_corrected = 0

    @property
    def history(self) -> TicketHistory:
        deals = tuple(self.deals.values())
        return TicketHistory(
            self.ticket, self.position, self.order, deals, self.posted, self._remedies, self._entangled, self._averaged
        )

    def take(self, event: e.Event) -> None:
        corrected, self._just_corrected = self._just_corrected, 0
        self._follow_changes(event)
        if isinstance(event, e.Opened) and self._is_its_deal(event):
            self.deals[event.deal.number] = Dealt(event.deal, event.position, True, event.order)
            self._averaged |= event.added_to is not None
        elif isinstance(event, e.Closed) and self._is_its_deal(event):
            self.deals[event.deal.number] = Dealt(event.deal, event.position, False, None, event.profit, event.swap)
            self._entangled |= event.reason == "close_by"
        elif isinstance(event, e.DealCorrected) and (dealt := self.deals.get(event.deal.number)):
            self.deals[event.deal.number] = replace(dealt, deal=replace(dealt.deal, price=event.price))
            self._just_corrected = 0 if dealt.opens else event.deal.number
        elif isinstance(event, e.DealAnnulled) and (dealt := self.deals.get(event.deal.number)):
            self._annul(dealt, event.deal.units)
        elif isinstance(event, e.Posted) and event.ticket == self.ticket:
            self.posted += event.amount
            self._currency = event.currency
            if corrected:
                self.deals[corrected] = replace(
                    self.deals[corrected], result=self.deals[corrected].result + event.amount
                )
        elif isinstance(event, e.SwapCharged) and event.ticket == self.ticket and event.accrued and self.position:
            self.position = replace(self.position, swap=self.position.swap + event.amount)
        elif isinstance(event, e.Noted) and event.topic == REMEDY_TOPIC:
            self._remedies += event.key == remedy_key(self.ticket, self._remedies)

    def _is_its_deal(self, event: e.Opened | e.Closed) -> bool:
        order = e.order_behind(event) if self._with_netted_deals else None
        return event.deal.ticket == self.ticket or (order is not None and order.ticket == self.ticket)

    def _follow_changes(self, event: e.Event) -> None:
        kind, ticket = type(event), self.ticket
        if kind in ORDER_CHANGE:
            was, order = ORDER_CHANGE[kind](event)
            if order and order.ticket == ticket:
                self.order = order
            elif was and was.ticket == ticket:
                self.order = None
        if kind in POSITION_CHANGE:
            held, position = POSITION_CHANGE[kind](event)
            if position and position.ticket == ticket:
                self.position = position
            elif held and held.ticket == ticket:
                self.position = None
            else:
                return
            self._entangled |= isinstance(event, e.PositionChanged) and event.cause in ("split", "close_by")

    def _annul(self, dealt: Dealt, units: Decimal) -> None:
        deal, gone = dealt.deal, part_of(dealt, units, self._currency)
        if units >= deal.units:
            del self.deals[deal.number]
            return
        left = replace(
            deal,
            units=deal.units - units,
            lots=deal.lots - gone.deal.lots,
            commission=deal.commission - gone.deal.commission,
        )
        self.deals[deal.number] = replace(
            dealt, deal=left, result=dealt.result - gone.result, swap=dealt.swap - gone.swap
        )


def history_of(ticket: int, records: Iterable[e.Record]) -> TicketHistory:
    builder = HistoryBuilder(ticket)
    for record in records:
        for event in record.events:
            builder.take(event)
    return builder.history


def pass_through_in(records: list[e.Record], number: int) -> e.PassThroughOrder | None:
    sent = (event.routing for record in records for event in record.events if isinstance(event, e.PassedThrough))
    return next((each for each in sent if each.number == number), None)


def provider_amendment(
    records: list[e.Record],
    pass_through: int,
    units: Decimal,
    provider_price: Decimal | None,
    why: str = "",
    ticket: int = 0,
) -> AmendDeal | None:
    """Builds the request that makes a client's deal match the providers' corrected fills.

    `records` are all those of the ticket. The request states how the deal must end up, so repeating it does no harm.
    The result is None if the pass-through order has no deal left.

    A netting account's order may have dealt on two tickets. `ticket` then says which, and `units` is for both together.
    """
    order = pass_through_in(records, pass_through)
    if order is None:
        return None
    history = history_of(ticket or order.ticket, records)
    dealt = next((dealt for dealt in history.deals if dealt.deal.routing == pass_through), None)
    if dealt is None:
        return None
    if dealt.opens and order.closes:  # what was filled closed the old position first
        units = max(units - order.closes * (order.units / order.lots), ZERO)
    deal, price = dealt.deal, dealt.deal.price
    if provider_price and deal.side == "buy":
        price = min(provider_price, order.limit or provider_price) + order.markup
    elif provider_price:
        price = max(provider_price, order.limit or provider_price) - order.markup
    return AmendDeal(history, deal.number, min(units, deal.units), price, why)
