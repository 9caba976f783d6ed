"""Trying something again until it works, for shells and commands that may block while they wait."""

from collections.abc import Callable
from typing import TypeVar

from tenacity import RetryCallState, Retrying, retry_if_result, stop_after_delay, wait_fixed

T = TypeVar("T")


def try_for(seconds: float, attempt: Callable[[], T], *, until: Callable[[T], bool] = bool, pause: float = 0.05) -> T:
    """Returns the first result that satisfies `until`, or the last when time is up. Exceptions are not retried."""

    def last_result(state: RetryCallState) -> T:
        assert state.outcome
        result: T = state.outcome.result()
        return result

    return Retrying(
        retry=retry_if_result(lambda result: not until(result)),
        stop=stop_after_delay(seconds),
        wait=wait_fixed(pause),
        retry_error_callback=last_result,
    )(attempt)
