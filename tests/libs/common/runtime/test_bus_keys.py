"""CURVE between two real buses."""

from contextlib import ExitStack, closing

import pytest
from click.testing import CliRunner
from msgspec.structs import replace
from prometheus_client import REGISTRY

from dealdesk_common.base.errors import InputError
from dealdesk_common.messaging.core import EVERYONE, Send
from dealdesk_common.runtime.bus import Bus
from dealdesk_common.runtime.keys import OPERATOR, keys_folder, make_keys
from dealdesk_common.settings.bus import BusSettings
from dealdesk_common.settings.desk import Settings, load_settings
from dealdesk_proto.log import Read
from dealdesk_tools.cli import main
from tests.support.ports import port_range
from tests.support.waiting import wait_for

NODE = "hedger"


@pytest.fixture
def settings(tmp_path):
    with port_range() as port:
        (tmp_path / "desk.toml").write_text(f'base_port = {port}\nbus.keys = "keys"')
        assert CliRunner().invoke(main, ["keys", "--data", str(tmp_path)]).exit_code == 0
        yield load_settings(tmp_path / "desk.toml")


def refused():
    return REGISTRY.get_sample_value("dealdesk_bus_refused_total")


def test_only_a_known_key_is_heard_or_hears(settings, tmp_path):
    make_keys(tmp_path / "stranger", [OPERATOR])
    (tmp_path / f"stranger/{NODE}.key").write_bytes((tmp_path / f"keys/{NODE}.key").read_bytes())
    outsiders = [replace(settings, bus=BusSettings(keys=keys)) for keys in (tmp_path / "stranger", None)]
    before = refused()
    with ExitStack() as stack:
        server = stack.enter_context(closing(Bus(settings, NODE)))
        callers = [stack.enter_context(closing(Bus(each))) for each in (settings, *outsiders)]
        heard, hearing = [], [[] for _ in callers]

        def exchange():
            server.send([Send(EVERYONE, Read(0))])
            for number, caller in enumerate(callers):
                caller.subscribe(NODE)
                caller.send([Send(NODE, Read(number))])
                hearing[number] += caller.poll(0)
            heard.extend(message.after for _, message in server.poll(0))
            return len(heard) > 10 and len(hearing[0]) > 10 and refused() >= before + 2

        wait_for(exchange)
    assert set(heard) == {0}
    assert hearing[1:] == [[], []]


def wait_for_both_ways(server, caller):
    heard, hearing = [], []

    def exchange():
        server.send([Send(EVERYONE, Read(1))])
        caller.send([Send(NODE, Read(2))])
        heard.extend(server.poll(0))
        hearing.extend(caller.poll(0))
        return heard and hearing

    wait_for(exchange)
    assert (heard[0][1], hearing[0]) == (Read(2), (NODE, Read(1)))


def test_a_caller_finds_a_service_again_whose_key_was_replaced(settings, tmp_path, monkeypatch):
    monkeypatch.setattr("dealdesk_common.runtime.bus.REDIAL_SECONDS", 0.3)
    with closing(Bus(settings)) as caller:
        caller.subscribe(NODE)
        caller.connect(NODE)
        for file in tmp_path.glob(f"keys/{NODE}.*"):
            file.unlink()
        assert make_keys(tmp_path / "keys", [NODE, OPERATOR]) == [NODE]
        with closing(Bus(settings, NODE)) as server:
            wait_for_both_ways(server, caller)


def test_a_caller_that_was_refused_gets_through_once_its_key_is_known(settings, tmp_path, monkeypatch):
    monkeypatch.setattr("dealdesk_common.runtime.bus.REDIAL_SECONDS", 0.3)
    late = (tmp_path / f"keys/{OPERATOR}.key").rename(tmp_path / "late")
    before = refused()
    with closing(Bus(settings, NODE)) as server, closing(Bus(settings)) as caller:
        caller.subscribe(NODE)
        caller.connect(NODE)
        wait_for(lambda: refused() >= before + 2)
        late.rename(tmp_path / f"keys/{OPERATOR}.key")
        wait_for_both_ways(server, caller)


def test_making_keys_again_adds_a_new_shards_and_keeps_the_rest(settings, tmp_path):
    before = {file: file.read_bytes() for file in (tmp_path / "keys").iterdir()}
    result = CliRunner().invoke(main, ["keys", "--data", str(tmp_path)], env={"DEALDESK_SHARDS": "2"})
    assert result.output.startswith("8 new and 19 kept")
    assert all(file.read_bytes() == content for file, content in before.items())
    assert {file.stat().st_mode & 0o777 for file in (tmp_path / "keys").glob("*.key_secret")} == {0o600}


@pytest.mark.parametrize("bus", [BusSettings(listen="0.0.0.0"), BusSettings(host="{node}.invalid")])
def test_a_bus_that_leaves_loopback_needs_keys(bus):
    with pytest.raises(InputError, match="leaves loopback"):
        keys_folder(Settings(bus=bus))


@pytest.mark.parametrize(("content", "words"), [(None, "is missing"), ('public-key = "abc"', "does not hold")])
def test_a_bad_key_file_is_named(settings, tmp_path, content, words):
    file = tmp_path / f"keys/{NODE}.key_secret"
    file.unlink() if content is None else file.write_text(content)
    with pytest.raises(InputError, match=f"{NODE}.key_secret {words}"):
        Bus(settings, NODE)
