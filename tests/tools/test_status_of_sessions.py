"""When a provider's session that is down counts as a problem."""

import pytest

from dealdesk_common.base.topology import HEDGER, SCHEDULER
from dealdesk_common.settings.desk import Settings
from dealdesk_tools.admin.watching import health

SESSIONS = """
dealdesk_ready 1.0
dealdesk_provider_session_up{provider="shut",session="orders"} 0.0
dealdesk_provider_session_shut{provider="shut",session="orders"} 1.0
dealdesk_provider_session_up{provider="down",session="orders"} 0.0
dealdesk_provider_session_shut{provider="down",session="orders"} 0.0
"""
PROBLEM = "provider down: the orders session is not logged on"


@pytest.mark.parametrize(
    ("markets", "problems"),
    [
        ('dealdesk_market_open{symbol="EURUSD"} 1.0\n', [PROBLEM]),
        ('dealdesk_market_open{symbol="EURUSD"} 0.0\n', []),
        ("", [PROBLEM]),
    ],
)
def test_not_outside_its_hours_nor_while_every_market_is_known_to_be_closed(monkeypatch, markets, problems):
    metrics = {HEDGER: SESSIONS, SCHEDULER: markets}
    monkeypatch.setattr(health, "probe", lambda settings, node, path: (200, metrics.get(node, "")))
    assert [each for each in health.status_of(Settings()).problems if "session" in each] == problems


@pytest.mark.parametrize(
    ("held", "roles", "problems"),
    [
        (1, ["standby", "leader"], [PROBLEM]),
        (0, ["standby"] * 2, ["nobody holds the lease of hedger, so its work waits"]),
    ],
)
def test_the_sessions_that_count_are_those_of_the_copy_that_leads(monkeypatch, held, roles, problems):
    role = 'dealdesk_ready 1.0\ndealdesk_leader{{lease="hedger"}} {}\n'
    metrics = {HEDGER: role.format(0), "hedger-b": role.format(held) + SESSIONS * held}
    monkeypatch.setattr(health, "probe", lambda settings, node, path: (200, metrics.get(node, "")))
    status = health.status_of(Settings(standby=True))
    assert [service.role for service in status.services if service.name in metrics] == roles
    assert [each for each in status.problems if "session" in each or "lease" in each] == problems
