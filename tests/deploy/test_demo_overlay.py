"""The built image, running the demo overlay's workloads."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.deploy.cluster import cluster_for
from tests.deploy.manifests import OVERLAYS, built
from tests.support.waiting import wait_for

pytestmark = pytest.mark.timeout(900)

OFFICE = "back-office"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with cluster_for(built("demo"), tmp_path_factory.mktemp("demo"), ["client"]) as cluster:
        cluster.claim("data")
        with ThreadPoolExecutor(4) as pool:  # as in a cluster, they race to make the keys
            list(pool.map(cluster.start, cluster.services))
        cluster.start_outsider("client", ["sleep", "infinity"], init=True)
        cluster.run(OFFICE, "dealdesk", "status", "--wait", 180)
        yield cluster


@pytest.fixture(scope="module")
def trade(cluster):
    ann = cluster.ask(OFFICE, "clients", "add", "Ann", "--login", "ann", "--deposit", 10_000)
    listener = ("trade", "--host", "fix", "--port", 9800, "--login", "ann")
    return lambda *arguments: cluster.ask("client", *listener, *arguments, DEALDESK_PASSWORD=ann["password"])


def test_a_fix_client_trades_and_its_position_outlives_every_pod(cluster, trade):
    fill = trade("buy", "EURUSD", "0.1")
    assert (fill["kind"], fill["units"]) == ("fill", "10000")
    with ThreadPoolExecutor(len(cluster.services)) as pool:
        assert set(pool.map(cluster.delete, cluster.services)) == {0}
        list(pool.map(cluster.start, cluster.services))
    cluster.run(OFFICE, "dealdesk", "status", "--wait", 180)
    assert [(held["ticket"], held["open_price"]) for held in trade("positions")] == [(fill["ticket"], fill["price"])]
    trade("close", fill["ticket"])
    assert trade("positions") == []


def test_every_probe_and_the_web_door_answer(cluster):
    urls = ["http://web:9801/"]
    for name in cluster.services:
        [container] = cluster.templates[name]["spec"]["containers"]
        ports = {port["name"]: port["containerPort"] for port in container["ports"]}
        probes = (container[f"{kind}Probe"]["httpGet"] for kind in ("startup", "liveness", "readiness"))
        urls += [f"http://{name}:{ports[probe['port']]}{probe['path']}" for probe in probes]
    script = "import sys, urllib.request as r; print(*{r.urlopen(url).status for url in sys.argv[1:]})"
    wait_for(lambda: cluster.attempt("client", "python", "-c", script, *urls) == (0, "200\n"), 60)


def test_a_pod_is_not_root_cannot_change_its_image_and_logs_json(cluster):
    assert cluster.run(OFFICE, "id", "-u") == "10001\n"
    assert "Read-only file system" in cluster.attempt(OFFICE, "touch", "/opt/dealdesk/new")[1]
    for name in cluster.services:
        assert {json.loads(line)["service"] for line in cluster.logs(name).splitlines()} == {name}


def test_a_changed_config_map_changes_the_terms_with_no_restart(cluster):
    terms = (OVERLAYS / "demo/terms.toml").read_text() + '\n[types.gold]\nextends = "standard"\n'
    cluster.put("configMap", "terms", {"terms.toml": terms})
    wait_for(lambda: "gold" in cluster.run(OFFICE, "dealdesk", "market", "terms", "--json"), 60)
