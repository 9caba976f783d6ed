"""Gives some random scenarios a netting account, tick sizes, and volumes with a larger least size."""

from decimal import Decimal


def vary_netting(scenario, random):
    if random.random() < 0.4:
        scenario["terms"]["positions"] = "netting"
    for keys in scenario["instruments"].values():
        if random.random() < 0.15:
            keys["tick_size"] = Decimal(random.choice([2, 5, 10])).scaleb(-keys["digits"])
        if random.random() < 0.15:
            keys["min_lots"] = Decimal("0.3")
