"""Desks to measure: every service as its own process, on a log that was written beforehand."""

import shutil
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from decimal import Decimal
from itertools import cycle
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from dealdesk_audit_log.core import AuditLog
from dealdesk_audit_log.snapshots import take_snapshot
from dealdesk_audit_log.sql_store import open_store
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_common.runtime.passwords import hash_password, new_password
from dealdesk_common.settings.addresses import fix_port
from dealdesk_common.settings.desk import SETTINGS_FILE, Settings, load_settings
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_proto.entries import entry_of
from dealdesk_proto.events import Record
from dealdesk_proto.log import Append, Entry, TakeLease
from dealdesk_proto.office import Enrol
from dealdesk_proto.values import Login, Quote
from dealdesk_provider.control import ProviderControl
from dealdesk_tools.admin.supervisor import Supervisor, probe
from dealdesk_tools.bench.load import LoadClient
from dealdesk_tools.bench.population import SYMBOL, TYPE, Population
from dealdesk_tools.bench.results import Plan
from dealdesk_tools.demo.running import is_priced, wait_until

STREAMED = [
    "EURUSD",
    "GBPUSD",
    "USDJPY",
    "USDCHF",
    "USDCAD",
    "AUDUSD",
    "NZDUSD",
    "EURGBP",
    "EURJPY",
    "EURCHF",
    "EURCAD",
    "EURAUD",
    "GBPJPY",
    "GBPCHF",
    "AUDJPY",
    "AUDNZD",
    "CADJPY",
    "CHFJPY",
    "USDSEK",
    "USDNOK",
]
BID, ASK = Decimal("1.10000"), Decimal("1.10010")
TRADING_ACCOUNTS = 1_000
WATCHERS = 100
PASSWORD = new_password()

_TERMS = f"""
instrument_list = "bundled"
types.{TYPE} = {{ max_quote_age = 60, instruments."*".hours = "always" }}
"""


class Draft:
    """A desk's folder before its first start. `trader` has the trading accounts; the watchers only read."""

    def __init__(self, plan: Plan, name: str, *, quotes_a_second: int = 1, database: str = "") -> None:
        folder = plan.folder / name
        folder.mkdir()
        (folder / "terms.toml").write_text(_TERMS)
        (folder / SETTINGS_FILE).write_text(
            f"base_port = {plan.base_port}\ndatabase = '{database}'\n"
            f"providers.bench = {{ prices = {{}}, orders = {{}}, instruments = {STREAMED} }}\n"
            f"simulated.bench = {{ quotes_per_second = {quotes_a_second}, prices.{SYMBOL} = {BID} }}\n"
        )
        self.settings = load_settings(folder / SETTINGS_FILE)
        self._store = open_store(self.settings, 0)
        self._log = AuditLog(0, self._store, _raise)
        self._log.receive(0, "", TakeLease("execution-0a bench", 0))
        self._entries: list[Entry] = []
        terms = TermsFile(self.settings.terms).load()
        self.population = Population(terms, Quote(SYMBOL, clock.now(), BID, ASK, 1), self._keep)
        self.accounts = self.population.enrol(TRADING_ACCOUNTS, lambda: 10**9)
        hashed = hash_password(PASSWORD)
        watchers = (Login(f"watcher{n}", hashed, accounts=(self.accounts[n],)) for n in range(WATCHERS))
        self.population.ask(0, Enrol(logins=(Login("trader", hashed, accounts=tuple(self.accounts)), *watchers)))

    def snapshot(self) -> None:
        self._flush()
        take_snapshot(self._store)

    def finish(self) -> Settings:
        self._flush()
        self._store.database.close()
        del self.population
        return self.settings

    def _keep(self, record: Record) -> None:
        self._entries.append(entry_of(record))
        if len(self._entries) >= 20_000:
            self._flush()

    def _flush(self) -> None:
        self._log.receive(0, "", Append(1, self._entries))
        self._log.drain(0)
        self._entries = []


def _raise(error: Exception) -> None:
    raise error


class BenchDesk:
    def __init__(self, supervisor: Supervisor, accounts: range, start_seconds: float) -> None:
        self.supervisor = supervisor
        self.settings = supervisor.settings
        self.accounts = cycle(accounts)
        self.start_seconds = start_seconds

    @property
    def providers(self) -> ProviderControl:
        return ProviderControl(self.settings)

    def log_on(self, login: str = "trader") -> closing[LoadClient]:
        return closing(LoadClient(fix_port(self.settings), login, PASSWORD))

    def metric(self, name: str) -> dict[str, float]:
        """A metric's value for each service. The metrics of the process itself exist on Linux only."""
        return {
            node: sample.value
            for node in self.supervisor.nodes
            for family in text_string_to_metric_families(probe(self.settings, node, "/metrics")[1])
            for sample in family.samples
            if sample.name == name
        }

    def memory(self) -> dict[str, float]:
        return self.metric("process_resident_memory_bytes")

    def wait_until_idle(self) -> None:
        """Waits, so that work left over from one measurement is not counted against the next."""

        def is_idle() -> bool:
            before = sum(self.metric("process_cpu_seconds_total").values())
            time.sleep(1)
            return sum(self.metric("process_cpu_seconds_total").values()) - before < 0.6

        wait_until(is_idle, "the desk to come to rest", 600)


@contextmanager
def running(settings: Settings, accounts: range, *, pinned: bool = False) -> Iterator[BenchDesk]:
    """Runs a desk on a copy of the folder, so that each run starts from the same state.

    A pinned price triggers nothing.
    """
    folder = Path(shutil.copytree(settings.data, settings.data.with_suffix(".running")))
    settings = load_settings(folder / SETTINGS_FILE)
    try:
        if pinned:
            with Supervisor(settings, ["provider-bench"]) as alone:
                alone.wait_until_ready()
                ProviderControl(settings).pin(SYMBOL, BID, ASK)
        began = time.perf_counter()
        with Supervisor(settings) as supervisor:
            supervisor.wait_until_ready(seconds=600)
            desk = BenchDesk(supervisor, accounts, time.perf_counter() - began)
            with DirectConnection(settings) as connection:
                wait_until(lambda: is_priced(connection, accounts[0], SYMBOL), "a price")
            yield desk
    finally:
        shutil.rmtree(folder)
