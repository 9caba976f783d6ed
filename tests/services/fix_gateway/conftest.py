from contextlib import ExitStack

import pytest

from dealdesk_common.fix.dictionary import our_dictionary
from tests.support.desks import TERMS, running_desk
from tests.support.fix_peers import Peer, metric, new_login

MORE_TERMS = """
instruments.GBPUSD = { base = "GBP", quote = "USD", digits = 5, halted = true, hours = ["Mon 00:00-Sun 24:00"] }
types.request = { extends = "paladin", execution = "request", markup = 5 }
"""
SETTINGS = "[fix]\nlogon_seconds = 3\nunread_seconds = 4\n"


@pytest.fixture(scope="session")
def shared_desk(tmp_path_factory):
    with running_desk(tmp_path_factory.mktemp("fix"), ["fix-gateway"], SETTINGS, TERMS + MORE_TERMS) as desk:
        yield desk


@pytest.fixture
def desk(shared_desk):
    shared_desk.quote("EURUSD", "1.10000", "1.10020")
    faults = metric(shared_desk, "faults_total")
    yield shared_desk
    assert metric(shared_desk, "faults_total") <= faults


@pytest.fixture(scope="session")
def ours(tmp_path_factory):
    path = tmp_path_factory.mktemp("dictionary") / "ours.xml"
    path.write_text(our_dictionary())
    return path


@pytest.fixture
def connect(desk):
    """Without a login, it makes one."""
    with ExitStack() as stack:
        yield lambda login=None, **keys: stack.enter_context(Peer(desk, login or new_login(desk), **keys))


@pytest.fixture
def peer(connect):
    return connect().log_on()
