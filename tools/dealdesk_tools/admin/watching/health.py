"""A desk's health, from each service's health port. Nothing here needs a key or a login."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import Literal

from msgspec import Struct
from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import HEDGER, QUOTE_GATEWAY, SCHEDULER, service_of
from dealdesk_common.rules.pricing import PriceState, state_for
from dealdesk_common.runtime import clock
from dealdesk_common.settings.addresses import address_of, all_nodes
from dealdesk_common.settings.desk import Settings
from dealdesk_tools.admin.supervisor import probe
from dealdesk_tools.admin.watching.clocks import Clocks, clock_problems

State = Literal["ready", "not ready", "stalled", "down"]

OVERDUE_SECONDS_MAX = 300
QUEUE_SECONDS_MAX = 5
SYMBOLS_NAMED_MAX = 8

_FIGURES = {
    "log_head": "head",
    "queue_depth": "queued",
    "replica_lag_records": "behind",
    "fix_sessions": "sessions",
    "instrument_live": "priced",
    "unknown_hedges": "unknown",
}


class Service(Struct, frozen=True):
    name: str
    state: State
    role: str  # "leader" or "standby", and for an execution "writer" or "standby"; empty where all copies work alike
    figures: dict[str, int]


class Status(Struct, frozen=True):
    healthy: bool
    services: list[Service]
    problems: list[str]
    unpriced: dict[str, str] = {}  # the cause for each instrument that is within its hours, as execution sees it


class _Reading:
    def __init__(self, settings: Settings, node: str) -> None:
        self.node = node
        status, text = probe(settings, node, "/metrics")
        answered = clock.now() / SECOND
        self._samples: dict[str, list[Sample]] = {}
        try:
            for family in text_string_to_metric_families(text if status == 200 else ""):
                for sample in family.samples:
                    self._samples.setdefault(sample.name.removeprefix("dealdesk_"), []).append(sample)
        except ValueError:  # some other program has the port
            self._samples = {}
        self.clock_offset = self.total("clock_timestamp_seconds") - answered
        self.state: State = "ready" if self.total("ready") else "not ready" if self.has("ready") else "down"
        if self.state == "not ready" and probe(settings, node, "/healthz")[0] != 200:
            self.state = "stalled"

    def has(self, metric: str) -> bool:
        return metric in self._samples

    def total(self, metric: str) -> float:
        return sum(sample.value for sample in self._samples.get(metric, ()))

    def each(self, metric: str) -> list[tuple[dict[str, str], float]]:
        return [(sample.labels, sample.value) for sample in self._samples.get(metric, ())]

    @property
    def leads(self) -> bool:
        return ({"lease": service_of(self.node)}, 1) in self.each("leader")

    def service(self, *, is_paired: bool) -> Service:
        figures = {word: int(self.total(metric)) for metric, word in _FIGURES.items() if self.has(metric)}
        role = ("writer" if self.total("execution_writer") else "standby") if self.has("execution_writer") else ""
        if is_paired and any(labels["lease"] == service_of(self.node) for labels, _ in self.each("leader")):
            role = "leader" if self.leads else "standby"
        return Service(self.node, self.state, role, figures)


def status_of(settings: Settings) -> Status:
    nodes = all_nodes(settings)
    with ThreadPoolExecutor(min(len(nodes), 64)) as pool:
        readings = dict(zip(nodes, pool.map(lambda node: _Reading(settings, node), nodes), strict=True))
    if all(reading.state == "down" for reading in readings.values()):
        problems = ["no service answers; is the desk running?"]
    else:
        problems = [f"{node} is {reading.state}" for node, reading in readings.items() if reading.state != "ready"]
        problems += _of_leases(readings) + clock_problems(settings, _clocks(readings))
        problems += _of_shards(settings, readings) + _of_prices(readings) + _of_the_rest(readings)
    services = [reading.service(is_paired=settings.standby) for reading in readings.values()]
    return Status(not problems, services, problems, _causes(readings))


def scrape_targets(settings: Settings) -> list[dict[str, object]]:
    """Lists the services' metrics ports in the form of Prometheus's file_sd."""
    addresses = {node: address_of(settings, node) for node in all_nodes(settings)}
    return [
        {"targets": [f"{address.host}:{address.health}"], "labels": {"instance": node, "service": service_of(node)}}
        for node, address in addresses.items()
    ]


def _leader(readings: dict[str, _Reading], service: str) -> _Reading:
    """The copy that leads, or else the first."""
    return next(
        (each for node, each in readings.items() if service_of(node) == service and each.leads), readings[service]
    )


def _of_leases(readings: dict[str, _Reading]) -> list[str]:
    leaders: Counter[str] = Counter()
    for reading in readings.values():
        for labels, is_held in () if reading.has("execution_writer") else reading.each("leader"):
            leaders[labels["lease"]] += int(is_held)
    return [f"nobody holds the lease of {name}, so its work waits" for name, count in leaders.items() if not count]


def _clocks(readings: dict[str, _Reading]) -> Clocks:
    gateway = _leader(readings, QUOTE_GATEWAY)
    writers = [each for each in readings.values() if each.total("execution_writer") and each.has("clock_trusted")]
    return Clocks(
        {node: each.clock_offset for node, each in readings.items() if each.has("clock_timestamp_seconds")},
        gateway.total("clock_error_seconds"),
        {labels["provider"]: lead for labels, lead in gateway.each("clock_lead_seconds")},
        {each.node: each.total("log_lead_seconds") for each in writers if not each.total("clock_trusted")},
        gateway.node,
    )


def _of_shards(settings: Settings, readings: dict[str, _Reading]) -> list[str]:
    problems, topology = [], settings.topology
    for shard in range(settings.shards):
        if not any(readings[node].total("execution_writer") for node in topology.executions(shard)):
            problems.append(f"shard {shard} has no writer, so nothing on it is executed")
        waited = max(readings[router].total("queue_oldest_seconds") for router in topology.routers(shard))
        if waited > QUEUE_SECONDS_MAX:
            problems.append(f"a request has waited {waited:.0f} s in the queue of shard {shard}")
    return problems


def _of_sessions(readings: dict[str, _Reading]) -> list[str]:
    """A session may be down outside its own hours, and while every market is closed."""
    markets = _leader(readings, SCHEDULER).each("market_open")
    if markets and not any(is_open for _, is_open in markets):
        return []
    return [
        f"provider {labels['provider']}: the {labels['session']} session is not logged on"
        for leader in (_leader(readings, QUOTE_GATEWAY), _leader(readings, HEDGER))
        for labels, is_up in leader.each("provider_session_up")
        if not is_up and (labels, 1) not in leader.each("provider_session_shut")
    ]


def _of_prices(readings: dict[str, _Reading]) -> list[str]:
    problems = _of_sessions(readings)
    trading = {labels["symbol"] for labels, is_open in _leader(readings, SCHEDULER).each("market_open") if is_open}
    dead = {
        labels["symbol"] for labels, is_live in _leader(readings, QUOTE_GATEWAY).each("instrument_live") if not is_live
    }
    # With no writer to give a cause, the gateway still knows which instruments have no price.
    causes = dict.fromkeys(trading & dead, "") | _causes(readings)
    for cause, symbols in by_cause(causes).items():
        if cause != PriceState.HALTED:
            why = f" ({cause}: {state_for(cause).words})" if cause else ""
            problems.append(f"open for trading with no price: {symbols}{why}")
    moved = {labels["symbol"] for reading in readings.values() for labels, _ in reading.each("big_move_halt")}
    return problems + [
        f"{symbol} is halted, for one quote moved it too far; book its split, if it had one, and resume it"
        for symbol in sorted(moved)
    ]


def _causes(readings: dict[str, _Reading]) -> dict[str, str]:
    found = (labels for reading in readings.values() for labels, _ in reading.each("instrument_unpriced"))
    return {labels["symbol"]: labels["cause"] for labels in found}


def by_cause(causes: dict[str, str]) -> dict[str, str]:
    """Each cause with its first few symbols, in words."""
    worded = {}
    for cause in sorted(set(causes.values())):
        symbols = sorted(symbol for symbol, each in causes.items() if each == cause)
        more = f" and {len(symbols) - SYMBOLS_NAMED_MAX} more" if len(symbols) > SYMBOLS_NAMED_MAX else ""
        worded[cause] = ", ".join(symbols[:SYMBOLS_NAMED_MAX]) + more
    return worded


def _of_the_rest(readings: dict[str, _Reading]) -> list[str]:
    hedger, scheduler = _leader(readings, HEDGER), _leader(readings, SCHEDULER)
    problems = [
        f"provider {labels['provider']}: {words}: {count:.0f}"
        for metric, words in (
            ("unknown_hedges", "orders whose outcome is unknown"),
            ("reconciliation_differences", "instruments whose positions differ from ours"),
        )
        for labels, count in hedger.each(metric)
        if count
    ]
    problems += [
        f"shard {labels['shard']}: a rollover or other event is {seconds:.0f} s overdue"
        for labels, seconds in scheduler.each("rollover_overdue_seconds")
        if seconds > OVERDUE_SECONDS_MAX
    ]
    if scheduler.total("terms_refused"):
        problems.append("the terms file was refused, and the old terms stay; the scheduler's log says why")
    if any(reading.total("mail_failing") for reading in readings.values()):
        problems.append("e-mail cannot be handed over; the back office's log says why")
    return problems
