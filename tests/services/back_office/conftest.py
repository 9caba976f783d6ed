import pytest

from tests.support.desks import TERMS
from tests.support.office import running_office

MORE_TERMS = """
instruments.ACME = { quote = "USD", digits = 2, contract_size = 1, min_lots = 1, lot_step = 1, max_lots = 1000 }
instruments.GBPUSD = { base = "GBP", quote = "USD", digits = 5 }
types.noticed = { extends = "nordfx-pro" }
types.limited = { execution = "market", max_requests_per_day = 2 }
types.play = { execution = "market", demo = true }
types.patient = { execution = "market", one_request_at_a_time = true }
types.marked = { execution = "market", instruments.GBPUSD = { markup = 5 } }
"""


@pytest.fixture(scope="session")
def office(tmp_path_factory):
    """Two shards, and snapshots so frequent that a restart always starts from one."""
    settings = "shards = 2\nlog.snapshot_records = 20\nweb.requests_per_second = 100\nweb.sign_up.type = 'play'"
    with running_office(tmp_path_factory.mktemp("office"), settings=settings, terms=TERMS + MORE_TERMS) as running:
        running.quote("EURUSD", "1.10000", "1.10020")
        yield running
