"""A provider's lag, told apart from the skew between its clock and ours."""

from dealdesk_common.base.times import HOUR, MILLISECOND, SECOND
from dealdesk_quote_gateway.lag import Lag

SKEW = 300 * MILLISECOND
SENT = 1_000 * HOUR + MILLISECOND


def after_our_clock_was_wrong(delay):
    lag = Lag()
    lag.measure(SENT + SKEW, SENT, 0)
    lag = lag.after_a_step()
    lag.measure(SENT + SECOND + SKEW + delay, SENT + SECOND, 0)
    return lag.delay, lag.is_behind


def test_a_message_held_up_while_our_clock_was_wrong_is_late():
    assert after_our_clock_was_wrong(2 * SECOND) == (2 * SECOND, True)


def test_a_prompt_message_after_our_clock_was_wrong_is_not():
    assert after_our_clock_was_wrong(0) == (0, False)
