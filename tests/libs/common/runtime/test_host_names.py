"""A bus whose peer's name resolves late."""

import socket
from contextlib import closing

from click.testing import CliRunner

from dealdesk_common.messaging.core import Send
from dealdesk_common.runtime.bus import Bus
from dealdesk_common.settings.desk import load_settings
from dealdesk_proto.log import Read
from dealdesk_tools.cli import main
from tests.support.ports import port_range
from tests.support.waiting import wait_for


def test_a_name_that_does_not_resolve_is_said_and_reached_once_it_does(tmp_path, monkeypatch):
    known, said = {"127.0.0.1": "127.0.0.1"}, []

    def resolve(host):
        if host not in known:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return known[host]

    class Log:
        def warning(self, event, host, **_):
            said.append((event, host))

        info = warning

    monkeypatch.setattr(socket, "gethostbyname", resolve)
    monkeypatch.setattr("dealdesk_common.runtime.host_names.log", Log())
    monkeypatch.setattr("dealdesk_common.runtime.bus.REDIAL_SECONDS", 0.2)
    with port_range() as port:
        (tmp_path / "desk.toml").write_text(f'base_port = {port}\nbus = {{ keys = "keys", host = "{{node}}.test" }}')
        assert CliRunner().invoke(main, ["make-keys", "--data", str(tmp_path)]).exit_code == 0
        settings = load_settings(tmp_path / "desk.toml")
        with closing(Bus(settings, "hedger")) as server, closing(Bus(settings)) as caller:

            def is_heard():
                caller.send([Send("hedger", Read(0))])
                caller.poll(0)
                return server.poll(10)

            assert not is_heard()
            assert said == [("a service's name does not resolve; see bus.host", "hedger.test")]
            known["hedger.test"] = "127.0.0.1"
            wait_for(is_heard)
            assert said[-1] == ("a service's name resolves now", "hedger.test")
