"""Sets up the cluster test from the variables that the manual lists, and prints the pauses at its end."""

import os

import pytest

from dealdesk_tools.admin.kubernetes.kubectl import Kubectl
from dealdesk_tools.admin.kubernetes.rollout import OURS
from tests.cluster import outside
from tests.cluster.desk import Desk
from tests.cluster.machines import Machines

REPORT = pytest.StashKey[list]()


@pytest.fixture(scope="session")
def report(pytestconfig):
    return pytestconfig.stash.setdefault(REPORT, [])


@pytest.fixture(scope="session")
def image():
    return os.environ.get("IMAGE") or pytest.exit(
        "Set IMAGE to this tree's image, by a name that the nodes can pull.", 2
    )


@pytest.fixture(scope="session")
def machines(image):
    """The test ends here if a desk that is not its own runs on the cluster."""
    found = Kubectl().run("get", "statefulsets", "-A", f"-l{OURS}", "-ojsonpath={.items[*].metadata.namespace}")
    if others := set(found.split()) - {outside.DESK, outside.DEMO}:
        pytest.exit(f"A desk runs in the namespace {min(others)}, and this test would kill its machines.", 2)
    return Machines()


@pytest.fixture(scope="session")
def bare(machines, image, report, tmp_path_factory):
    """A desk that may not have been applied yet. With KEEP it is left, and the next run goes on with it."""
    folder, kubectl = tmp_path_factory.mktemp("desk"), Kubectl()
    try:
        if not kubectl.find("namespace", outside.OUTSIDE):
            outside.set_up(folder, machines.outside, image)
        yield Desk(folder, machines, image, report)
    finally:
        if not os.environ.get("KEEP"):
            kubectl.run("delete", "namespaces", outside.DESK, outside.OUTSIDE, "--ignore-not-found", "--wait=false")
            kubectl.run("delete", "priorityclass", "dealdesk", "--ignore-not-found")


@pytest.fixture(scope="session")
def desk(bare):
    bare.apply()
    return bare


@pytest.fixture
def demo(machines):
    yield Kubectl(outside.DEMO)
    Kubectl().run("delete", "namespace", outside.DEMO, "--ignore-not-found")


def pytest_terminal_summary(terminalreporter, config):
    if rows := config.stash.get(REPORT, []):
        terminalreporter.section("the longest pauses, in seconds")
        columns = ("fills", "pass-through", "stop-outs")
        terminalreporter.line(f"{'':<28}{''.join(f'{each:>14}' for each in (*columns, 'target'))}")
        for event, target, findings in rows:
            longest = [findings["pauses"][each][0][0] for each in columns]
            figures = "".join(f"{each:>14}" for each in (*longest, target or ""))
            counts = f"{findings['fills']} fills, {findings['stop_outs']} stop-outs, {len(findings['faults'])} faults"
            terminalreporter.line(f"{event:<28}{figures}   {counts}")
