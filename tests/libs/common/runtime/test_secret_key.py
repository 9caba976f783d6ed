from contextlib import closing
from pathlib import Path

import pytest

from dealdesk_common.base.errors import InputError
from dealdesk_common.messaging.core import Send
from dealdesk_common.runtime.bus import Bus
from dealdesk_common.runtime.keys import make_keys
from dealdesk_common.settings.bus import BusSettings
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.log import Read
from tests.support.ports import port_range
from tests.support.waiting import wait_for


def test_a_service_and_a_command_beside_it_need_only_that_service_s_secret(tmp_path):
    make_keys(tmp_path / "keys", ["hedger"])
    (tmp_path / "keys/hedger.key_secret").rename(tmp_path / "own")
    with port_range() as port:

        def settings(secret_key):
            bus = BusSettings(keys=Path("keys"), secret_key=Path(secret_key))
            return Settings(base_port=port, bus=bus, source=tmp_path / "desk.toml")

        with closing(Bus(settings("own"), "hedger")) as service, closing(Bus(settings("own"))) as command:
            [(_, heard), *_] = wait_for(lambda: command.send([Send("hedger", Read(7))]) or service.poll(20))
        assert heard == Read(7)
        with pytest.raises(InputError, match="does not hold a CURVE key"):
            Bus(settings("keys/hedger.key"))
