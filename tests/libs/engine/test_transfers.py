"""Rounding gives nothing to a client who changes money in crumbs."""

from decimal import Decimal as D

import pytest

from dealdesk_proto.office import Transfer
from tests.support.hedging import Rig


@pytest.mark.parametrize(
    ("bid", "ask", "sent", "source", "target", "arrives"),
    [
        ("1.10000", "1.10020", "0.05", "EUR", "USD", "0.05"),  # worth 0.055
        ("1.10000", "1.10020", "0.03", "USD", "EUR", "0.02"),  # worth 0.027
        ("1.10000", "1.10020", "0.01", "USD", "EUR", None),
        ("1.10000", "1.10020", "1000.05", "EUR", "USD", "1100.06"),  # the spread pays for the half cent
        ("1.50000", "1.50000", "3.00", "USD", "EUR", "2.00"),
        ("1.10000", "1.10020", "0.01", "USD", "USD", "0.01"),
    ],
)
def test_a_transfer_is_never_rounded_up_past_the_middle_rate(bid, ask, sent, source, target, arrives):
    rig = Rig('types.crumbs = { extends = "novotrend" }\n')
    account = rig.open_account(1, "crumbs", 2_000, source)
    rig.quote("EURUSD", bid, ask)
    rig.ask(1, Transfer(2, target, D(sent)))
    assert [str(each.amount) for each in rig.books[0].facts.transfers.values()] == ([arrives] if arrives else [])
    assert account.balance == 2_000 - (D(sent) if arrives else 0)
