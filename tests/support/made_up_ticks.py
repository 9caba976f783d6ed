"""Tick files that are as untidy as real ones, made from a seed. Prices here are in points of 0.00001."""

import datetime as dt
import zipfile
from decimal import Decimal
from random import Random

# A currency's floor gives way. Each leg has its ticks, the seconds between them, the bid at its end, how far a tick
# may stray from the way there, and the widest spread.
_CRASH = (
    (60, 0.7, 120_050, 10, 12),
    (90, 0.1, 117_000, 40, 200),
    (30, 0.6, 110_000, 400, 320),
    (15, 1.0, 116_000, 900, 320),
    (60, 2.0, 107_000, 1_200, 320),
    (10, 4.0, 115_000, 2_000, 320),
    (150, 5.0, 86_000, 700, 320),
    (5, 5.0, 85_000, 0, 200),
    (10, 5.0, 85_000, 0, 200),
    (80, 6.0, 103_000, 200, 320),
    (20, 4.0, 103_000, 30, 100),
)


def price(points):
    return Decimal(points).scaleb(-5)


def crash_file(folder):
    """EURCHF stands at 1.2, falls by nearly a third with violent rallies, and wins half of it back."""
    dice, time, start, rows = Random(1), dt.datetime(2015, 1, 15, 9, 30), 120_100, []
    for ticks, seconds, end, noise, spread in _CRASH:
        for step in range(1, ticks + 1):
            time += dt.timedelta(seconds=seconds * dice.uniform(0.2, 1.8))
            bid = start + (end - start) * step // ticks + dice.randint(-noise, noise)
            stamp = f"{time:%Y.%m.%d %H:%M:%S.%f}"[:-3]
            rows.append(f"{stamp},{price(bid)},{price(bid + dice.randint(5, spread))},1.50,2.25\n")
        start = end
    (folder / "crash.csv").write_text("".join(rows))
    return folder / "crash.csv"


def wandering(count, crossed_share=0.0):
    """The milliseconds since midnight, bid and ask of EURUSD ticks that come in bursts."""
    dice, time, bid = Random(count), 0, 139_000
    for _ in range(count):
        time += dice.choice((1, 40, 300, 900, 5_000))
        bid += dice.choice((-9, -2, -1, -1, 0, 1, 1, 2, 9))
        spread = -dice.randint(1, 3) if dice.random() < crossed_share else dice.randint(1, 15)
        yield time, price(bid), price(bid + spread)


def lean_day(folder, day, ticks):
    """As QuantConnect's Lean keeps a day: a zip with the date in its name."""
    path = folder / f"{day}_quote.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{day}_eurusd_tick_quote.csv", "".join(f"{time},{bid},{ask}\n" for time, bid, ask in ticks))
    return path
