"""One demo, watched with status, tap, its own logs and a real Prometheus. The last test stops its providers."""

import datetime as dt
import json
import re
import subprocess
import threading
from decimal import Decimal

import httpx
import msgpack
import pytest
from click.testing import CliRunner

from dealdesk_client.client import Client, RefusedError
from dealdesk_common.settings.addresses import all_nodes
from dealdesk_tools.admin.supervisor import Supervisor
from dealdesk_tools.admin.watching.lines import line_of
from dealdesk_tools.admin.watching.tap import record_item
from dealdesk_tools.cli import main
from dealdesk_tools.demo import running
from dealdesk_tools.demo.folder import prepare
from scripts import public_surface
from tests.deploy.manifests import ROOT, alerts, dashboards
from tests.deploy.prometheus import running_prometheus
from tests.support.demos import DEALDESK
from tests.support.ports import port_range
from tests.support.released import released
from tests.support.waiting import wait_for

METRIC = re.compile(r"\b(?:dealdesk|process)_\w+")
UNITS = Decimal(10_000)


class Demo:
    def __init__(self, supervisor):
        self.supervisor, self.settings = supervisor, supervisor.settings
        self.described = running.open_for_trading(supervisor, ["EURUSD"], threading.Event())

    def client(self, place=0):
        login = self.described["logins"][place]
        return Client("127.0.0.1", self.described["fix_port"], login["login"], login["password"], timeout_seconds=60)

    def command(self, *arguments):
        return dealdesk(*arguments, "--data", self.settings.data)

    def stop(self, *nodes):
        for node in nodes:
            self.supervisor.children[node].terminate()
            self.supervisor.children[node].wait()


def dealdesk(*arguments):
    return CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with port_range() as port:
        settings = prepare(tmp_path_factory.mktemp("demo"), port, {}, 1)
        days = (dt.datetime.now(dt.UTC).date() + dt.timedelta(days) for days in (-1, 0, 1))
        holidays = ", ".join(f"{{ date = {day} }}" for day in days)
        with settings.terms.open("a") as terms:
            terms.write(f"[instruments]\nAAPL.holidays = [{holidays}]\nAUDJPY.halted = true\n")
        with Supervisor(settings, environment={"DEALDESK_LOG__LEVEL": "debug"}) as supervisor:
            yield Demo(supervisor)


@pytest.fixture(scope="module")
def prometheus(demo, tmp_path_factory):
    """It has seen a fill, its hedge, a refusal and a web login."""
    with running_prometheus(
        tmp_path_factory.mktemp("prometheus"), demo.command("status", "--targets").stdout
    ) as server:
        assert demo.command("status", "--wait", 60).exit_code == 0
        login = {key: demo.described["logins"][0][key] for key in ("login", "password")}
        httpx.post(f"http://127.0.0.1:{demo.described['web_port']}/api/login", json=login).raise_for_status()
        wait_for(lambda: server.value("sum(count_over_time(up[1m]) >= bool 2)") == len(all_nodes(demo.settings)), 60)
        with demo.client() as client:
            client.open("EURUSD", "buy", UNITS)
            with pytest.raises(RefusedError):
                client.open("EURUSD", "buy", Decimal(1))
            wait_for(lambda: server.value("dealdesk_fix_sessions") == 1)
        wait_for(lambda: server.value("sum(increase(dealdesk_hedge_response_seconds_count[1m]))"))
        wait_for(lambda: server.value('increase(dealdesk_requests_total{outcome="invalid_volume"}[1m])'))
        yield server


def test_status_shows_a_healthy_desk(demo):
    result = demo.command("status", "--wait", 60, "--json")
    status = json.loads(result.stdout)
    assert (result.exit_code, status["healthy"], status["problems"]) == (0, True, [])
    assert {each["name"]: each["state"] for each in status["services"]} == dict.fromkeys(
        all_nodes(demo.settings), "ready"
    )
    assert status["unpriced"] == {"AUDJPY": "halted"}
    assert re.search(r"(?s)execution-0a +ready +writer.*Halted: AUDJPY", demo.command("status", "--wait", 60).stdout)


def test_status_and_tap_say_when_no_desk_is_running(tmp_path, monkeypatch):
    monkeypatch.setattr("dealdesk_tools.admin.watching.tap.ANSWER_SECONDS", 0.2)
    with port_range() as port:
        prepare(tmp_path, port, {}, 1)
        for command in (["status"], ["tap"], ["tap", "quotes"]):
            result = dealdesk(*command, "--data", tmp_path)
            assert (result.exit_code, "is the desk running?" in result.output) == (1, True)
    assert "apply to the log" in dealdesk("tap", "quotes", "--account", 1, "--data", tmp_path).output


def test_tap_prints_a_request_as_it_happens_and_its_id_is_in_each_service_s_log(demo):
    command = [*DEALDESK, "tap", "--account", "1002", "--count", "1", "--json", "--data", demo.settings.data]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as tap:
        try:
            assert tap.stderr.readline() == "Following the log of shard 0. Ctrl-C stops.\n"
            for place in (0, 1):
                with demo.client(place) as client:
                    fill = client.open("EURUSD", "sell", UNITS, id="traced")
            record = json.loads(tap.communicate(timeout=60)[0])
        finally:
            tap.kill()
    assert (record["account"], record["outcome"], record["request"]["ref"]) == (1002, "done", "traced")
    said = demo.command("tap", "--request", record["request"]["id"], "--back", 10**6, "--count", 1).stdout
    assert re.search(rf"log 0:{record['seq']} account 1002 .* -> done \| Opened .*{fill.price}", said)

    def has_logged(node):
        lines = demo.supervisor.log_file(node).read_text().split("\n")[:-1]
        return record["request"]["id"] in {json.loads(line).get("request_id") for line in lines}

    wait_for(lambda: all(map(has_logged, ("fix-gateway", "order-router-0", "execution-0a", "audit-log-0a"))))


def test_tap_follows_prices_and_shows_no_password_hash(demo):
    quotes = demo.command("tap", "quotes", "--symbol", "eur/usd", "--count", 2).stdout
    assert re.fullmatch(r"([\d:. ]{12} quote EURUSD \d\.\d+ / \d\.\d+\n){2}", quotes)
    assert re.search(r"depth \w+ bids .* x .* (alpha|beta)", demo.command("tap", "depth", "--count", 1).stdout)
    log = demo.command("tap", "log", "--back", 10**6, "--count", 10, "--json").stdout
    assert [json.loads(line)["seq"] for line in log.splitlines()] == [*range(1, 11)]
    logins = demo.command("tap", "--request", "demo:", "--back", 10**6, "--count", 8, "--json").stdout
    assert "SetLogin" in logins
    assert "argon2" not in logins


def test_tap_shows_only_the_heading_of_a_record_from_a_newer_release_and_no_control_character():
    item = record_item(1, msgpack.packb([7, 1_700_000_000_000_000, 1001, 0, [["New\x1b[2J", "secret"]]]))
    assert line_of(item).startswith("22:13:20     log 1:7 account 1001 cannot be read by this release: ")
    assert "secret" not in json.dumps(item)
    assert line_of(item | {"unreadable": "a\x1b[2J\nb"}).endswith(": a [2J b")
    assert "log 1:? cannot be read" in line_of(record_item(1, b"\xc1"))


def queries():
    targets = [target for dashboard in dashboards() for panel in dashboard["panels"] for target in panel["targets"]]
    return {target["expr"].replace("$__rate_interval", "1m"): target.get("legendFormat", "") for target in targets}


def test_every_query_and_the_manual_name_only_metrics_that_exist(prometheus):
    known = {*prometheus.get("label/__name__/values"), *prometheus.get("metadata")}
    for expression in (*queries(), *(rule["expr"] for rule in alerts().values())):
        prometheus.query(expression)
        assert set(METRIC.findall(expression)) <= known, expression
    listed = set(re.findall(r"(?m)^\| `(dealdesk_\w+)`", (ROOT / "docs/reference/metrics.md").read_text()))
    ours = {name for name in prometheus.get("metadata") if name.startswith("dealdesk_") and "_created" not in name}
    assert listed == ours


def test_every_released_route_and_metric_is_still_served(demo):
    assert released("route", "metric") - set(public_surface.served(demo.settings)) == set()


def test_every_panel_has_data_with_the_labels_of_its_legend(prometheus):
    for expression, legend in queries().items():
        unfiltered = re.sub(r" (>|!=) 0$", "", expression)
        series = wait_for(lambda unfiltered=unfiltered: prometheus.query(unfiltered), what=expression)
        assert all(set(re.findall(r"{{(\w+)}}", legend)) <= each["metric"].keys() for each in series), expression


def test_the_rules_run_and_their_labels_exist_and_none_is_an_account(prometheus):
    rules = [rule for group in prometheus.get("rules")["groups"] for rule in group["rules"]]
    assert {rule["name"]: rule["health"] for rule in rules} == dict.fromkeys(alerts(), "ok")
    for selector in {found for rule in alerts().values() for found in re.findall(r"\w+\{.*?\}", rule["expr"])}:
        is_event = selector.startswith(("ALERTS", "dealdesk_web_logins"))  # no series until it first happens
        assert is_event or prometheus.query(selector), selector
    labels = set(prometheus.get("labels", **{"match[]": '{__name__=~"dealdesk_.*"}'}))
    assert labels <= {
        *("__name__", "job", "instance", "service", "shard", "le", "symbol", "provider", "session"),
        *("outcome", "reason", "direction", "status", "delivery", "kind", "what", "cause", "lease"),
    }


def test_the_calendar_s_metrics_know_holidays_halts_and_the_last_rollover(prometheus):
    assert {each["metric"]["symbol"] for each in prometheus.query("dealdesk_market_open == 0")} == {"AAPL", "AUDJPY"}
    assert 0 <= prometheus.value("time() - dealdesk_rollover_done_timestamp_seconds") < 4 * 86_400


def test_stopping_the_providers_fires_the_alert_and_shows_in_status(demo, prometheus):
    assert not {"NoPrices", "NoWriter"} & prometheus.firing()
    demo.stop("provider-alpha", "provider-beta")
    wait_for(lambda: "NoPrices" in prometheus.firing(), 90)
    assert "(no_provider: no provider quotes it)" in demo.command("status").stdout
    demo.stop("execution-0a")
    result = demo.command("status")
    assert result.exit_code == 1
    for problem in (
        "provider-alpha is down",
        "provider beta: the prices session is not logged on",
        "open for trading with no price: AUDNZD, ",
        "shard 0 has no writer",
    ):
        assert f"! {problem}" in result.stdout
