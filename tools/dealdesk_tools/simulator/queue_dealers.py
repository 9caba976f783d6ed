"""Two dealers at the dealers' queue. They race each other, answer at random, and leave some requests to lapse."""

from decimal import Decimal
from itertools import count

from dealdesk_common.base.times import MILLISECOND
from dealdesk_proto import dealing
from dealdesk_proto.events import Referral
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Close
from dealdesk_tools.simulator.traders import TRADERS, Traders
from dealdesk_tools.simulator.world import World

NAMES = ("first dealer", "second dealer")


class QueueDealers:
    def __init__(self, world: World, traders: Traders) -> None:
        self._world = world
        self._traders = traders
        self._ids = count(1)
        self._asking: dict[str, tuple[int, str]] = {}  # each dealer's last request, with its shard
        world.every(100 * MILLISECOND, 400 * MILLISECOND, lambda: world.hand(world.current[TRADERS], self._tend))

    def _tend(self, now: int) -> None:
        outbox, random = self._traders.outbox, self._world.random
        replicas = enumerate(self._traders.replicas)
        queue = [(shard, each) for shard, replica in replicas for each in replica.state.facts.referrals.values()]
        for name in NAMES if queue else ():
            if not outbox.holds(*self._asking.get(name, (0, ""))) and random.random() < 0.6:
                shard, referral = random.choice(queue)
                action, account = self._answer(referral), referral.request.account
                request = Request(f"queue:{next(self._ids)}", account, action, now, "dealer", name, "a whim")
                outbox.submit(request, shard)
                self._asking[name] = shard, request.id
                self._world.note("dealers' answers", type(action).__name__)

    def _answer(self, referral: Referral) -> dealing.DealerAction:
        random, number = self._world.random, referral.number
        first: Decimal = referral.ask if referral.side == "buy" else referral.bid
        offer = dealing.RequoteReferral(number, random.choice((None, first)))
        answers: list[dealing.DealerAction] = [
            *[dealing.TakeReferral(number)] * 3,
            *[dealing.ConfirmReferral(number)] * 3,
            offer if referral.side else dealing.QuoteReferral(number),
            dealing.RefuseReferral(number),
        ]
        if isinstance(referral.action, Close):
            answers.append(dealing.CloseAt(referral.action.ticket, first))
        return random.choice(answers)
