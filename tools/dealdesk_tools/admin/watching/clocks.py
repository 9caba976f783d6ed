"""What `dealdesk status` says about clocks: each service's, the providers', and the log's."""

from collections.abc import Mapping
from typing import NamedTuple

from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.rules.clock_trust import CLOCK_ERROR_MAX
from dealdesk_common.settings.desk import Settings

_ERROR_MAX = CLOCK_ERROR_MAX / SECOND


class Clocks(NamedTuple):
    """All are in seconds, and above 0 for a clock that is ahead."""

    offsets: Mapping[str, float]  # each service's clock against that of the machine that asks
    error: float  # the quote gateway's against the providers', while they contradict it
    leads: Mapping[str, float]  # the quote gateway's against each provider's
    log_leads: Mapping[str, float]  # each writer that does not trust its clock, and its log's time against that clock
    gateway: str = QUOTE_GATEWAY  # the copy that leads


def clock_problems(settings: Settings, clocks: Clocks) -> list[str]:
    problems = []
    gateway = clocks.offsets.get(clocks.gateway, 0)
    if clocks.error:
        problems.append(
            f"the clock of {clocks.gateway} is {_off_by(clocks.error)} the providers', so nothing is priced"
        )
    else:
        for name, lead in clocks.leads.items():
            session = settings.providers[name].prices if name in settings.providers else None
            if session and abs(lead) > session.stale_seconds:
                problems.append(f"provider {name}: by its SendingTime, its clock is {_off_by(-lead)} ours")
        if abs(gateway) > _ERROR_MAX:
            problems.append(f"the clock of {clocks.gateway} is {_off_by(gateway)} this machine's")
    true_offset = gateway - clocks.error
    whose = "the providers'" if clocks.error else f"{clocks.gateway}'s" if gateway else "this machine's"
    problems += [
        f"the clock of {node} is {_off_by(offset - true_offset)} {whose}"
        for node, offset in clocks.offsets.items()
        if node != clocks.gateway and abs(offset - true_offset) > _ERROR_MAX
    ]
    for node, lead in clocks.log_leads.items():
        why = f"its log is {_off_by(lead)} its clock" if lead else "the providers have not confirmed its clock"
        problems.append(f"{node} makes no deal and books no rollover: {why}")
    return problems


def _off_by(seconds: float) -> str:
    size = abs(seconds)
    unit, name = next((each for each in ((86_400, "days"), (3_600, "h"), (60, "min")) if size >= 2 * each[0]), (1, "s"))
    return f"{size / unit:.0f} {name} {'ahead of' if seconds > 0 else 'behind'}"
