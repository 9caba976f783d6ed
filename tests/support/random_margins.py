"""Gives half of the random scenarios margin per lot, tiers, the larger leg and other kinds of stop-out."""

from decimal import Decimal

# About what a lot holds at 1:100, in the quote currency.
_A_LOT = {"JPY": 150_000, "GBX": 80_000}


def vary_margins(scenario, random):
    if random.random() < 0.5:
        return
    account = scenario["account"]
    scenario["terms"]["stop_out_close"] = random.choice(["partial", "partial", "whole"])
    scenario["terms"]["stop_out_first"] = random.choice(["largest_loss", "largest_margin", "oldest"])
    if random.random() < 0.2:
        account["leverage"] = Decimal("133.3")
    size = 100 if account["currency"] in ("JPY", "USC", "GBX") else 1
    for keys in scenario["instruments"].values():
        if random.random() < 0.3:
            a_lot = _A_LOT.get(keys["quote"], 1_000)
            keys["initial_margin"] = a_lot * random.choice([1, Decimal("0.37733")])
            if random.random() < 0.6:
                keys["maintenance_margin"] = a_lot * Decimal("0.25001")
        if random.random() < 0.4:
            keys["leverage_by_notional"] = [
                {"up_to": 20_000 * size, "leverage": 500},
                {"up_to": 120_000 * size, "leverage": random.choice([200, Decimal("66.6")])},
                {"leverage": 25},
            ]
        if random.random() < 0.3:
            keys["locked_margin"] = "larger_leg"
