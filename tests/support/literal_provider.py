"""A provider whose every answer is FIX text that a test wrote. It faces the real hedger and engine, on their clock."""

from dealdesk_common.fix import text as fix
from dealdesk_common.providers.dialect import Dialect
from dealdesk_common.settings.providers import OrderSession, ProviderSettings
from dealdesk_hedger.fix.translator import Translator
from tests.support.hedging import Rig

FILL = "35=8|37=O1|11={11}|17=E{34}|150=F|39=2|55=EURUSD|54={54}|38={38}|32={38}|31=1.1002|14={38}|151=0|6=1.1002"
FLAT = "35=AO|710={710}|721=P|727=0|728=2|729=0"
UNSUPPORTED = "35=j|45={34}|372={35}|380=3|58=Unsupported message type"


def holding(units):
    return f"35=AP|710={{710}}|721=P|727=1|728=0|55=EURUSD|702=1|703=TOT|704={units}"


def wire(text):
    return text.replace("|", fix.SOH) + fix.SOH


class LiteralRig(Rig):
    """`answers` has, by message type, the texts that come back, or a function of the request's fields that gives them.

    In a text, {11} stands for the request's tag 11, and {order} for the ClOrdID of the first order. A type with no
    entry gets no answer.
    """

    def __init__(self, answers, **session):
        self.answers = {"AN": FLAT} | answers
        self.heard = []  # the fields of each request; 34 is its place, from 1
        self.to_say = []
        self.curable_tags = set()  # that the session would leave out after a Reject
        settings = OrderSession(**{"answer_seconds": 1} | session)
        self.translator = Translator(settings, Dialect(ProviderSettings(orders=settings), {}))
        super().__init__(bank=settings)
        self.account = self.open_account(1)

    def restart_hedger(self, seconds=0.2):
        dialect = Dialect(ProviderSettings(), self.books[0].facts.terms.instruments)
        self.translator = Translator(self.sessions["bank"], dialect)
        super().restart_hedger(seconds)

    def got(self, kind):
        return [fields for fields in self.heard if fields[35] == kind]

    def say(self, *texts, seconds=0.2):
        self.to_say += [self._filled_in(text, self.got("D")[0]) for text in texts]
        self.run(seconds)

    def copy(self, *texts, seconds=0.2):
        """On the drop-copy session."""
        for text in texts:
            trade = self.translator.read_copy(wire(self._filled_in(text, self.got("D")[0])))
            self.hedger.hear_copy(self.now, "bank", trade)
        self.run(seconds)

    def buy(self, seconds=0.2):
        return self.trade(self.account, seconds=seconds)

    @property
    def orders(self):
        hedges = sorted((self.hedges.recent | self.hedges.active).items())
        return [order for _, hedge in hedges for order in hedge.orders]

    @property
    def positions(self):
        """The client's, as lots and price. Its markup is five points."""
        return [(f"{each.lots.normalize():f}", str(each.open_price)) for each in self.account.positions.values()]

    @property
    def incidents(self):
        return [f"{each.what}: {each.text}" for each in self.hedges.incidents.get("bank", ())]

    def _filled_in(self, text, fields):
        orders = self.got("D")
        return text.format(*(fields.get(tag, "") for tag in range(1_000)), order=orders[0][11] if orders else "")

    def _carry(self, name, message, is_outward):
        if name not in self.connected:
            return
        kind, pairs = self.translator.write(self.now, message)
        self.heard.append(fields := {35: kind, 34: str(len(self.heard) + 1), **dict(pairs)})
        answer = self.answers.get(kind, [])
        texts = answer(fields) if callable(answer) else answer
        self.to_say += [self._filled_in(text, fields) for text in ([texts] if isinstance(texts, str) else texts)]

    def _deliver(self):
        texts, self.to_say = [wire(text) for text in self.to_say], []
        for text in texts:
            number = int(fix.parse(text).get(45, 0))
            refused = fix.body(*self.heard[number - 1].items()) if 0 < number <= len(self.heard) else ""
            if report := self.translator.read(text, refused, was_cured=fix.parse(text).get(371) in self.curable_tags):
                self.hedger.hear(self.now, "bank", report)
        return bool(texts)
