"""What `dealdesk up` does about a service that is alive but does not answer."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

from dealdesk_common.settings.desk import load_settings
from dealdesk_tools.admin import supervisor
from tests.support.ports import port_range
from tests.support.waiting import wait_for

LOG = "audit-log-0a"


def test_a_frozen_service_is_killed_and_started_again(tmp_path, monkeypatch):
    stopping, reports, answers, probe = threading.Event(), [], [], supervisor.probe

    def recording(*given):
        answers.append(probe(*given))
        return answers[-1]

    monkeypatch.setattr(supervisor, "SILENT_LOG_SECONDS_MAX", 1)
    with port_range() as port:
        (tmp_path / "desk.toml").write_text(f"base_port = {port}\nstandby = true")
        with supervisor.Supervisor(load_settings(tmp_path / "desk.toml"), [LOG]) as up, ThreadPoolExecutor() as pool:
            up.wait_until_ready()
            monkeypatch.setattr(supervisor, "probe", recording)
            frozen, running = up.children[LOG], pool.submit(up.keep_running, stopping, reports.append)
            try:
                wait_for(lambda: (200, "ok\n") in answers)  # one that has never answered counts as starting
                frozen.send_signal(signal.SIGSTOP)
                wait_for(lambda: up.children[LOG] is not frozen)
                up.wait_until_ready()
            finally:
                stopping.set()
            running.result()
    assert frozen.returncode == -signal.SIGKILL
    assert reports[0] == f"{LOG} has not answered for 1 s, and is killed"
