"""Makes up a price history, so that a new demo's charts are not empty."""

from contextlib import closing

from dealdesk_common.base.times import HOUR, MINUTE, SECOND
from dealdesk_common.runtime import clock
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_proto.history import QuoteCorrection
from dealdesk_proto.values import Quote
from dealdesk_provider.pricer import Pricer, Steering
from dealdesk_quote_gateway.quote_base.base import QuoteBase

SYMBOLS = ("EURUSD", "GBPUSD", "USDJPY", "XAUUSD")
LENGTH = 2 * HOUR
STEP = 10 * SECOND


def make_up_a_past(settings: Settings) -> None:
    """Only instruments with no history get one. It is recorded as an import."""
    name, simulated = next(iter(settings.simulated.items()))
    pricer, now = Pricer(name, simulated, {}, Steering()), clock.now()
    pricer.list_instruments(now, TermsFile(settings.terms).load().instruments)
    times = range(now - LENGTH, now, STEP)
    with closing(QuoteBase(settings)) as base:
        for symbol in SYMBOLS:
            is_made_up = symbol in pricer.instruments and symbol not in simulated.ticks
            if is_made_up and not any(base.quotes(symbol, 0, now - MINUTE)):
                quotes = [Quote(symbol, time, *price) for time in times if (price := pricer.refresh(time, symbol))]
                correction = QuoteCorrection(
                    0, f"past-{symbol}", "fill", symbol, times[0], now, 0, "demo", "for charts", now, "made up"
                )
                base.corrections.take_in(correction, quotes)
