"""Runs in the back office's pod, of this release or of 0.1.0: makes the traders, and a ladder of doomed accounts.

Each account of the ladder holds a lot of GBPUSD, and has the money to last until the price has fallen to its own step.
It imports by the names of 0.1.0, which both releases have.
"""

import os
import sys
from decimal import Decimal
from pathlib import Path

from dealdesk_common.passwords import hash_password
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.direct import DirectLine
from dealdesk_common.settings.desk import load_settings
from dealdesk_proto.office import Enrol, NewAccount
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Open
from dealdesk_proto.values import Login

TRADERS = (1, 2)
PASSWORD = "only for this test"
LADDER = 100_000  # the account of step 0
TOP, STEP, SPREAD = Decimal(2), Decimal("0.00002"), Decimal("0.00010")
STEP_SECONDS = 0.5
STEPS_AHEAD = 1_200
LOT, LEVERAGE = 100_000, 100


def step_of(bid):
    return int((TOP - bid) / STEP)


def prepare(line):
    def submit(*requests):
        assert {record.outcome for record in line.submit(*requests, shard=0)} == {Reason.DONE}

    def request(account, action):
        return Request(f"prepare:{account}:{clock.now()}", account, action, clock.now(), "dealer")

    book = line.book()
    if TRADERS[0] not in book.accounts:
        accounts = tuple(NewAccount(n, "market", "USD", LEVERAGE, deposit=Decimal(10**6)) for n in TRADERS)
        submit(
            request(0, Enrol(accounts, tuple(Login(str(n), hash_password(PASSWORD), accounts=(n,)) for n in TRADERS)))
        )
    now = int(sys.argv[1])
    steps = [step for step in range(now + 1, now + STEPS_AHEAD) if LADDER + step not in book.accounts]
    ask = TOP - now * STEP + SPREAD
    for first in range(0, len(steps), 100):
        deposits = {LADDER + step: deposit_for(ask, TOP - step * STEP) for step in steps[first : first + 100]}
        accounts = tuple(NewAccount(n, "doomed", "USD", LEVERAGE, deposit=money) for n, money in deposits.items())
        submit(request(0, Enrol(accounts)))
        submit(*(request(number, Open("GBPUSD", "buy", Decimal(1))) for number in deposits))


def deposit_for(ask, last_bid):
    """The loss down to half a step above that bid, and the margin, at all of which a doomed account is stopped out."""
    return round(LOT * (ask - last_bid - STEP / 2) + LOT * ask / LEVERAGE, 2)


if __name__ == "__main__":
    with DirectLine(load_settings(Path(os.environ["DEALDESK_CONFIG"])), 120) as connection:
        prepare(connection)
