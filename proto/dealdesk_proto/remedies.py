"""What settles a dispute. Nothing is rewritten: a remedy is a new entry that names the old."""

from decimal import Decimal

from dealdesk_proto.values import Tagged


class Indemnify(Tagged, frozen=True):
    amount: Decimal
    ticket: int = 0


RemedyAction = Indemnify
