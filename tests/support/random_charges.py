"""Gives half of the random scenarios further commissions, swaps, holidays and currencies."""

import datetime as dt
from decimal import Decimal

_CHOICES = {
    "commission_percent": [Decimal("0.003"), Decimal("0.0125")],
    "swap_mode": ["money"],
    "swap_days": [[1] * 7, [1, 1, 1, 1, 3, 0, 0], [0, 2, 0, 2, 0, 0, 3], [0] * 7],
    "holiday_swap": ["day_before"],
}


def vary_charges(scenario, random, today):
    if random.random() < 0.5:
        return
    account, instruments = scenario["account"], scenario["instruments"]
    for keys in instruments.values():
        keys |= {key: random.choice(values) for key, values in _CHOICES.items() if random.random() < 0.5}
        if random.random() < 0.5:
            keys["holidays"] = [today + dt.timedelta(ahead) for ahead in random.sample(range(1, 6), 2)]
    if random.random() < 0.5:
        instruments["ACME"] |= {"quote": "GBX", "contract_size": 10_000}
    hundredths = {"USD": "USC", "GBP": "GBX"}.get(account["currency"])
    if hundredths and random.random() < 0.5:
        account |= {"currency": hundredths, "balance": account["balance"] * 100}
    elif account["currency"] == "EUR":
        # The euro's prices do as well as any for a currency with more places.
        finer = random.choice(["KWD", "BTC"])
        for keys in (account, *instruments.values()):
            keys.update({key: finer for key in ("currency", "base", "quote") if keys.get(key) == "EUR"})
