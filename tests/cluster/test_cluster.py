"""A desk on a real cluster, under load, through everything that an operator or a dead machine does to it.

The tests run in order, on one desk. `under_load` judges each: nothing is lost or doubled, and the hedges reconcile.
"""

import json
import os
import shutil
import time
from contextlib import contextmanager

import pytest

from dealdesk_common.base.topology import shard_of_ticket
from dealdesk_common.runtime.retrying import try_for
from tests.cluster.desk import OFFICE, adapt, apply, edit
from tests.cluster.outside import DEMO, secret
from tests.support.paths import ROOT

DEAD_SECONDS_MAX, PLANNED_SECONDS_MAX = 15, 2
KILLED_SECONDS = 30  # twice the target, so that the node's return cannot be what ends the pause
CUT_SECONDS = 60  # long enough for Kubernetes to give the node up
DRAIN = ("--ignore-daemonsets", "--delete-emptydir-data", "--timeout=300s")


def busiest(desk):
    leaders = desk.leaders_on()
    print(leaders)
    return max(leaders, key=lambda node: len(leaders[node]))


def identities(desk):
    return {name: pod["metadata"]["uid"] for name, pod in desk.pods().items()}


@contextmanager
def drained(kubectl, node):
    try:
        kubectl.run("drain", node, *DRAIN)
        yield
    finally:
        kubectl.run("uncordon", node)


@contextmanager
def broken(machines, how, node):
    try:
        machines.do(how, node)
        yield
    finally:
        machines.do("MEND", node)


def test_the_demo_comes_up_as_documented_and_can_be_drained(demo, machines, image, tmp_path):
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy")
    assert apply(adapt(tmp_path / "deploy/k8s/overlays/demo", DEMO, image, machines)).returncode == 0

    def run(*command):
        return json.loads(demo.run("exec", OFFICE, "--", *command, "--json"))

    ann = run("dealdesk", "clients", "add", "Ann", "--login=ann", "--deposit=10000")
    trade = (
        "env",
        f"DEALDESK_PASSWORD={ann['password']}",
        "dealdesk",
        "trade",
        "--host=fix",
        "--port=9800",
        "--login=ann",
    )
    fill = run(*trade, "buy", "EURUSD", "0.1")
    with drained(demo, demo.find("pod", OFFICE)["spec"]["nodeName"]):
        assert apply(tmp_path / "deploy/k8s/overlays/demo").returncode == 0
        assert [held["ticket"] for held in run(*trade, "positions")] == [fill["ticket"]]


def test_an_upgrade_from_the_release(bare):
    bare.install_the_release(os.environ.get("OLD_IMAGE") or pytest.skip("OLD_IMAGE does not name an image of 0.1.0"))
    refused = apply(bare.overlay)
    assert (refused.returncode, "--stop-first" in refused.stdout) == (1, True)
    bare.job("backup")
    with bare.under_load("upgrade from 0.1.0"):
        bare.apply("--stop-first")


def test_a_pod_is_confined_and_holds_only_its_own_secret_key(desk):
    assert desk.run("id", "-u") == "10001\n"
    assert "Read-only" in desk.kubectl.attempt("exec", OFFICE, "--", "touch", "/opt/dealdesk/new").stderr
    found = desk.run("sh", "-c", "grep -Rls secret-key /etc/dealdesk", pod="hedger-1")
    assert found == "/etc/dealdesk/bus.key_secret\n"
    password = desk.database_url().split(":")[2].partition("@")[0]
    assert password not in desk.kubectl.run("logs", "--selector=dealdesk/service", "--tail=-1")


def test_a_rolling_upgrade(desk):
    """Without NEXT_IMAGE, a new setting replaces every pod in the same way."""
    before = identities(desk)
    edit(desk.settings, 'name = "Dealdesk"', f'name = "Dealdesk {time.time()}"')
    if following := os.environ.get("NEXT_IMAGE"):
        edit(desk.overlay / "kustomization.yaml", "newName: .*", f"newName: {following}")
    with desk.under_load("rolling upgrade", PLANNED_SECONDS_MAX):
        desk.apply()
    assert not before.items() & identities(desk).items()


def test_a_drain(desk):
    node = busiest(desk)
    with desk.under_load(f"drain {node}", PLANNED_SECONDS_MAX), drained(desk.kubectl, node):
        desk.wait_until_well()
    # The node is empty now. Those that follow need work on every node.
    for name in [name for name in desk.pods() if name.endswith("-1")]:
        desk.kubectl.run("delete", "pod", name, "--wait=false")
    assert try_for(300, lambda: node in {pod["spec"].get("nodeName") for pod in desk.pods().values()}, pause=2)
    desk.wait_until_well()


def test_each_node_dies_in_turn(desk, machines):
    for node in machines.of_the_desk:
        print(desk.leaders_on())
        with desk.under_load(f"kill {node}", DEAD_SECONDS_MAX), broken(machines, "KILL", node):
            time.sleep(KILLED_SECONDS)


def test_a_node_is_cut_off_and_returns(desk, machines):
    node = busiest(desk)
    with desk.under_load(f"cut {node}", DEAD_SECONDS_MAX), broken(machines, "CUT", node):
        time.sleep(CUT_SECONDS)


def test_the_database_restarts_and_every_pod_is_ready_again(desk):
    def restarts():
        return desk.outside.find("pod", "postgres")["status"]["containerStatuses"][0]["restartCount"]

    before = restarts()
    with desk.under_load("restart PostgreSQL"):
        desk.outside.attempt("exec", "postgres", "--", "sh", "-c", "kill -INT 1")
        assert try_for(120, lambda: restarts() > before, pause=1)
        desk.outside.run("wait", "--for=condition=Ready", "pod/postgres", "--timeout=120s")


def test_a_typo_is_refused_or_stops_at_the_standbys(desk):
    good, before = desk.settings.read_text(), identities(desk)
    with desk.under_load("a typo, past the check", PLANNED_SECONDS_MAX):
        edit(desk.settings, "standby =", "standbye =")
        assert "standbye" in apply(desk.overlay).stdout
        assert identities(desk) == before
        desk.kubectl.run("apply", "--kustomize", str(desk.overlay))  # as a tool that knows only Kustomize would
        assert try_for(120, lambda: "standbye" in desk.kubectl.attempt("logs", "execution-0-1").stdout, pause=2)
        desk.settings.write_text(good)
        desk.apply()
    assert {name for name, _ in before.items() & identities(desk).items()} == {n for n in before if n.endswith("-0")}


def test_a_setting_that_only_a_pod_can_judge_stops_the_roll_at_its_standby(desk):
    good = desk.settings.read_text()
    with desk.under_load("a missing certificate", PLANNED_SECONDS_MAX):
        before = identities(desk)
        edit(desk.settings, "orders/ca.crt", "orders/ca.pem")
        said = apply(desk.overlay).stdout
        assert ("stopped at hedger-1" in said, "ca.pem" in said) == (True, True)
        assert all(identities(desk)[name] == before[name] for name in ("hedger-0", "execution-0-0", "execution-0-1"))
        desk.settings.write_text(good)
        desk.apply()


def test_a_backup_and_a_restore(desk):
    def positions():
        return desk.ask("hedges", "show", "positions"), desk.ask("accounts", "show", 2)["balance"]

    with desk.under_load("backup", PLANNED_SECONDS_MAX):
        assert "verified" in desk.job("backup")
    desk.job("backup")  # The provider would not forget the deals that came after the first.
    saved, name = positions(), f"restored_{int(time.time())}"
    desk.kubectl.run("delete", "statefulsets", "--all", "--cascade=foreground")
    desk.outside.run("exec", "postgres", "--", "createdb", "--host=127.0.0.1", "--username=dealdesk", name)
    desk.kubectl.send("replace", [secret("database", {"url": f"{desk.database_url().rpartition('/')[0]}/{name}"})])
    assert "verified" in desk.job("restore")
    desk.apply()
    assert positions() == saved
    with desk.under_load("at rest, after a restore"):
        pass


def test_a_shard_is_added_by_one_change(desk):
    edit(desk.settings, "shards = 1", "shards = 2")
    with desk.under_load("add a shard", PLANNED_SECONDS_MAX):
        desk.apply()
    bob = desk.ask("clients", "add", "Bob", "--login=bob", "--type=market", "--deposit=10000")
    trade = ("env", f"DEALDESK_PASSWORD={bob['password']}", "dealdesk", "trade", "--login=bob")
    address = ("--host=fix.dealdesk-test", "--port=9800", "--ca=/provider/fix.crt")
    fill = json.loads(desk.outside.run("exec", "provider", "--", *trade, *address, "buy", "EURUSD", "0.1", "--json"))
    assert shard_of_ticket(fill["ticket"]) == 1


def test_the_pauses_meet_their_targets(report):
    longest = {event: (max(each[0][0] for each in found["pauses"].values()), target) for event, target, found in report}
    assert {event: pause for event, (pause, target) in longest.items() if target and pause > target} == {}
