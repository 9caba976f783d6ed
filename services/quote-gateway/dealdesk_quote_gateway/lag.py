"""How late one provider's messages are when we come to read them.

Our clock less a message's SendingTime is its delay plus the skew between the two clocks. The least such difference is
taken for the skew, and only what lies above it is lag. The skew is learnt afresh when there is proof that it changed:
the provider's clock ran backwards, or a request of ours was answered sooner than such a lag would allow.
"""

from dealdesk_common.base.times import MILLISECOND, SECOND

BEHIND_OVER = SECOND
CAUGHT_UP_WITHIN = 200 * MILLISECOND
CALM_FOR = 5 * SECOND  # a lag between those two must last this long to end a spell behind
STEADY_FOR = 30 * SECOND  # with no proof either way, a lag that lasts this long is a clock that was changed

_DRIFT = 1_000  # clocks may part by one in this many
_JITTER = 250 * MILLISECOND


class Lag:
    def __init__(self, skew: int | None = None) -> None:
        self.delay = 0  # of the last message
        self.is_behind = False
        self._skew = skew
        self._sent = self._heard = self._unproven_since = self._was_over = 0
        self._rounding = SECOND  # until a SendingTime has a fraction of a second

    def measure(self, now: int, sent: int | None, waited: int) -> None:
        """`waited` is how long the message lay in our own queue, which needs no clock of theirs."""
        delay = waited
        if sent is not None:
            if self._rounding and sent % SECOND:
                self._rounding = 0
            most = now - sent - waited
            if self._skew is None or (self.is_behind and now - self._unproven_since > STEADY_FOR):
                self._skew = most
            elif sent < self._sent - _JITTER:
                self._skew = min(most, now - sent - self.delay)
            else:
                self._skew = min(most, self._skew + (now - (self._heard or now)) // _DRIFT)
            self._sent, self._heard = sent, now
            delay = max(waited, now - sent - self._skew - self._rounding)
        if not self.is_behind or waited > _JITTER:
            self._unproven_since = now
        self.delay = delay
        if delay > BEHIND_OVER:
            self.is_behind, self._was_over = True, now
        elif self.is_behind:
            self.is_behind = delay > CAUGHT_UP_WITHIN and now - self._was_over < CALM_FOR

    def after_a_step(self) -> "Lag":
        """Keeps only the skew, so that messages held up while our clock was wrong still count as late."""
        return Lag(self._skew)

    def answered(self, now: int, sent: int, asked: int) -> None:
        """An answer cannot have been on its way for longer than since we asked."""
        if self._skew is not None and asked <= now:
            self._skew = max(self._skew, asked - sent - self._rounding)
            if now - asked > BEHIND_OVER:
                self._unproven_since = now

    def by_our_clock(self, sent: int) -> int:
        return sent + (self._skew or 0)
