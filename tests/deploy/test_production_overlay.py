"""The built image, running the production overlay's workloads unchanged, with the Secrets that the manual lists."""

import re
import secrets
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.deploy.cluster import cluster_for
from tests.deploy.manifests import OVERLAYS, built
from tests.support import postgres
from tests.support.certificates import write_certificate
from tests.support.demos import dealdesk
from tests.support.waiting import wait_for

pytestmark = pytest.mark.timeout(900)

OFFICE, PROVIDER = "back-office", "fix.acme.example"
SETTINGS = OVERLAYS / "production/desk.toml"
PASSWORD = secrets.token_hex(8)
ACCOUNTS = {"ann": 1001, "bob": 10_001_001}  # one on each shard


def start_postgres(cluster):
    environment = {"POSTGRES_USER": "dealdesk", "POSTGRES_PASSWORD": PASSWORD}
    cluster.start_outsider("postgres", ["docker-entrypoint.sh", "postgres"], env=environment, image=postgres.IMAGE)
    # The image first runs a server with no network, to set itself up.
    wait_for(lambda: re.search("(?s)listening on IPv4.*ready to accept connections", cluster.logs("postgres")), 120)
    cluster.put("secret", "database", {"url": f"postgresql://dealdesk:{PASSWORD}@postgres/postgres\n"})


def start_provider(cluster, folder, terms):
    """It plays the example's provider, with TLS and a password."""
    certificate = write_certificate(folder / "acme.pem", PROVIDER).read_text()
    for purpose in ("prices", "orders"):
        cluster.put("secret", f"acme-{purpose}", {"password": PASSWORD, "ca.crt": public_part(certificate)})
    settings = re.sub(r"(?m)^(secret_key|tls_ca) = .*", "", SETTINGS.read_text())
    settings = settings.replace('username = "ours"', f'username = "ours"\npassword = "{PASSWORD}"')
    settings = settings.replace("/etc/dealdesk/terms/", "").replace("/etc/dealdesk/bus-keys", ".")
    (folder / "desk.toml").write_text(f'{settings}\n[simulated.acme]\ntls_certificate = "acme.pem"\n')
    (folder / "terms.toml").write_text(terms)
    for path in (folder, *folder.iterdir()):
        path.chmod(0o755)
    command = ["dealdesk", "run", "provider-acme", "--config", "/provider/desk.toml"]
    cluster.start_outsider(PROVIDER, command, volumes=[(str(folder), "/provider", "ro")])


def public_part(pem):
    return pem[: pem.index("-----BEGIN PRIVATE")]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, keys = tmp_path_factory.mktemp("production"), tmp_path_factory.mktemp("keys")
    with cluster_for(built("production"), folder, ["postgres", PROVIDER, "client"]) as cluster:
        dealdesk("keys", "--config", SETTINGS, "--out", keys, check=True)
        cluster.put("configMap", "bus-public-keys", {file.name: file.read_text() for file in keys.glob("*.key")})
        cluster.put("secret", "bus-keys", {file.name: file.read_text() for file in keys.iterdir()})
        for listener in ("fix", "web"):
            pem = write_certificate(folder / f"{listener}.pem", listener).read_text()
            cluster.put(
                "secret", f"{listener}-tls", {"tls.crt": public_part(pem), "tls.key": pem[len(public_part(pem)) :]}
            )
        terms = (OVERLAYS / "production/terms.toml").read_text()
        terms = terms.replace("markup = 2", 'markup = 2\ninstruments."*".hours = "always"')  # tests run at weekends too
        cluster.put("configMap", "terms", {"terms.toml": terms})
        start_postgres(cluster)
        start_provider(cluster, keys, terms)
        trusted = [(str(folder / f"{listener}.pem"), f"/{listener}.pem", "ro") for listener in ("fix", "web")]
        cluster.start_outsider("client", ["sleep", "infinity"], init=True, volumes=trusted)
        assert "format" in cluster.run_job("migrate")
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(cluster.start, cluster.services))
        cluster.run(OFFICE, "dealdesk", "status", "--wait", 240)
        yield cluster


@pytest.fixture(scope="module")
def trade(cluster):
    made = {
        login: cluster.ask(OFFICE, "clients", "add", login, "--login", login, "--number", number, "--deposit", 10_000)
        for login, number in ACCOUNTS.items()
    }

    def trade(login, *arguments):
        listener = ("trade", "--host", "fix", "--port", 9800, "--ca", "/fix.pem", "--login", login)
        return cluster.ask("client", *listener, *arguments, DEALDESK_PASSWORD=made[login]["password"])

    return trade


def is_hedged(cluster, symbol):
    """Our position with the provider, by the log."""
    return symbol in cluster.run(OFFICE, "dealdesk", "hedges", "show", "positions")


def test_clients_of_both_shards_trade_over_tls_and_are_hedged(cluster, trade):
    assert [trade(login, "buy", "EURUSD", "0.1")["kind"] for login in ACCOUNTS] == ["fill", "fill"]
    wait_for(lambda: is_hedged(cluster, "EURUSD"), 60)
    script = "import urllib.request as r; print(r.urlopen('https://web:9801/').status)"
    assert cluster.run("client", "python", "-c", script, SSL_CERT_FILE="/web.pem") == "200\n"


def test_the_standbys_take_over_when_a_machine_is_lost(cluster, trade):
    before = trade("bob", "sell", "GBPUSD", "0.1")
    services = cluster.ask(OFFICE, "status", "--wait", 60)["services"]
    [writer] = [each["name"] for each in services if each["role"] == "writer" and "-1" in each["name"]]
    for name in (writer, "audit-log-1a"):
        cluster.crash(name)
    after = trade("bob", "sell", "GBPUSD", "0.2")
    assert {before["ticket"], after["ticket"]} <= {held["ticket"] for held in trade("bob", "positions")}
    for name in (writer, "audit-log-1a"):
        cluster.start(name)
    services = cluster.ask(OFFICE, "status", "--wait", 120)["services"]
    assert [each["role"] for each in services if each["name"] == writer] == ["standby"]


def test_a_pod_holds_one_secret_key_and_can_tap_with_it(cluster):
    found = cluster.run("hedger", "sh", "-c", "grep -Rls secret-key /etc/dealdesk")
    assert found == "/etc/dealdesk/bus.key_secret\n"
    assert " quote " in cluster.run("hedger", "dealdesk", "tap", "quotes", "--count", 1)
    assert not any(PASSWORD in cluster.logs(name) for name in cluster.services)


def test_a_desk_comes_back_from_the_backup_job_s_work_on_a_new_database(cluster, trade):
    def in_backups(script):
        return cluster.run_job("backup", args=[f"cd /backups; {script}"])

    def tickets():
        return [[held["ticket"] for held in trade(login, "positions")] for login in ACCOUNTS]

    def status():
        return cluster.attempt(OFFICE, "dealdesk", "status", "--json")[1]

    trade("ann", "buy", "USDJPY", "0.1")
    saved = tickets()
    in_backups("mkdir desk-old desk-recent; touch -d '9 days ago' desk-old")
    assert "and verified" in cluster.run_job("backup")
    made, *rest = in_backups("ls").split()
    assert rest == ["desk-recent", "lost+found"]
    trade("ann", "buy", "USDCHF", "0.1")
    wait_for(lambda: is_hedged(cluster, "USDCHF"), 60)
    with ThreadPoolExecutor(len(cluster.services)) as pool:
        assert set(pool.map(cluster.delete, cluster.services)) == {0}  # none had to be killed
        cluster.run("postgres", "createdb", "-h", "127.0.0.1", "-U", "dealdesk", "new", PGPASSWORD=PASSWORD)
        cluster.put("secret", "database", {"url": f"postgresql://dealdesk:{PASSWORD}@postgres/new"})
        cluster.delete_claim("data-fix-gateway")
        in_backups(f"dealdesk restore /backups/{made}")
        list(pool.map(cluster.start, cluster.services))
    wait_for(lambda: "differ from ours" in status(), 240)  # the later hedge
    wait_for(lambda: {"ready"} == set(re.findall(r'"state": "(.+)"', status())), 240)
    assert tickets() == saved
