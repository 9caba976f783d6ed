"""What can be known of the overlays without running them."""

import json
import re
import shutil
import tomllib

import kubernetes_validate
import pytest
import yaml
from click.testing import CliRunner

from dealdesk_common.base.errors import InputError
from dealdesk_common.providers.endpoints import check_providers, endpoint
from dealdesk_common.settings.addresses import address_of, all_nodes, fix_port, web_port
from dealdesk_common.settings.desk import load_settings
from dealdesk_tools.admin.kubernetes.overlay import PROCESSES_FILE, build, checked_settings, processes_text
from dealdesk_tools.admin.kubernetes.processes import SECRET_KEYS
from dealdesk_tools.cli import main
from dealdesk_tools.cli.desk.run import copies_of
from tests.deploy.manifests import (
    MONITORING,
    OVERLAYS,
    ROOT,
    built,
    dashboards,
    environment_of,
    expanded,
    of_kind,
    pod_templates,
    selected,
)

KUBERNETES = "1.31"  # the oldest that the manual promises

both = pytest.mark.parametrize("overlay", ["demo", "production"])


def settings_of(overlay):
    return load_settings(OVERLAYS / overlay / "desk.toml", {})


@both
def test_every_object_passes_strict_schema_validation(overlay):
    assert {kubernetes_validate.validate(each, KUBERNETES, strict=True) for each in built(overlay)} == {KUBERNETES}


def test_the_validation_is_strict():
    service = of_kind(built("demo"), "Service")["fix"]
    with pytest.raises(kubernetes_validate.ValidationError, match="selecter"):
        kubernetes_validate.validate(service | {"spec": {"selecter": {}}}, KUBERNETES, strict=True)


@both
def test_the_processes_are_as_the_settings_give_them(overlay):
    written = (OVERLAYS / overlay / PROCESSES_FILE).read_text()
    assert written == processes_text(checked_settings(OVERLAYS / overlay)), "run `dealdesk kubernetes write` on it"


@both
def test_each_service_of_the_desk_has_one_pod_at_the_address_where_its_peers_look(overlay):
    objects, settings = built(overlay), settings_of(overlay)
    services, pods = of_kind(objects, "Service"), {}
    for name, workload in of_kind(objects, "StatefulSet").items():
        spec = workload["spec"]
        assert selected(objects, spec["selector"]) == {name}
        [container] = spec["template"]["spec"]["containers"]
        for copy in range(spec["replicas"]):
            environment = environment_of(spec["template"], container, copy)
            _, first, _, place = (expanded(word, environment) for word in container["args"])
            pods[copies_of(settings, first)[int(place)]] = f"{name}-{copy}"
    assert set(pods) == set(all_nodes(settings))
    for node, pod in pods.items():
        address = address_of(settings, node)
        service = services[address.host]["spec"]
        assert service["selector"] == {"statefulset.kubernetes.io/pod-name": pod}
        assert {address.inbox, address.publisher, address.health} <= {port["port"] for port in service["ports"]}
        assert service["publishNotReadyAddresses"]
    for name in settings.simulated:
        for host, port in (endpoint(settings, name, "prices"), endpoint(settings, name, "orders")):
            assert port in [each["port"] for each in services[host]["spec"]["ports"]]


@both
def test_every_pod_is_restricted_and_has_each_volume_that_it_mounts(overlay):
    workloads = of_kind(built(overlay), "StatefulSet")
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    for name, template in pod_templates(built(overlay)).items():
        pod = template["spec"]
        assert (pod["securityContext"]["runAsNonRoot"], pod["automountServiceAccountToken"]) == (True, False)
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        claims = workloads[name]["spec"].get("volumeClaimTemplates", ()) if name in workloads else ()
        volumes = [each["name"] for each in (*pod["volumes"], *(claim["metadata"] for claim in claims))]
        assert sorted(volumes) == sorted(mount["name"] for mount in pod["containers"][0]["volumeMounts"]), name
        for container in (*pod.get("initContainers", ()), *pod["containers"]):
            assert container["image"].endswith(f"/dealdesk:{version}")
            assert container["securityContext"] == {
                "readOnlyRootFilesystem": True,
                "allowPrivilegeEscalation": False,
                "capabilities": {"drop": ["ALL"]},
            }


@both
def test_only_the_two_listeners_are_open_to_the_outside(overlay):
    objects, settings = built(overlay), settings_of(overlay)
    guarded, opened = set(), set()
    for policy in of_kind(objects, "NetworkPolicy").values():
        pods = selected(objects, policy["spec"]["podSelector"])
        guarded |= pods
        for rule in policy["spec"]["ingress"]:
            opened |= {(pod, port["port"]) for pod in pods for port in rule["ports"] if "from" not in rule}
    assert guarded == set(pod_templates(objects))
    assert opened == {("fix-gateway", fix_port(settings)), ("back-office", web_port(settings))}
    services = of_kind(objects, "Service")
    assert {name for name, each in services.items() if "type" in each["spec"]} <= {"fix", "web"}
    assert not any(services[listener]["spec"].get("publishNotReadyAddresses") for listener in ("fix", "web"))


def test_a_standby_is_neither_placed_nor_evicted_with_its_twin_and_the_demo_can_be_drained():
    objects = built("production")
    pairs = of_kind(objects, "StatefulSet")
    budgets = [selected(objects, each["spec"]["selector"]) for each in of_kind(objects, "PodDisruptionBudget").values()]
    assert sorted(name for budget in budgets for name in budget) == sorted(pairs)  # Two would bar eviction.
    for name, pair in pairs.items():
        template = pair["spec"]["template"]
        spread = template["spec"]["topologySpreadConstraints"][0]
        alike = {key: value for key, value in template["metadata"]["labels"].items() if key in spread["matchLabelKeys"]}
        assert selected(objects, spread["labelSelector"]) & selected(objects, {"matchLabels": alike}) == {name}
        assert (pair["spec"]["replicas"], spread["whenUnsatisfiable"]) == (2, "DoNotSchedule")
        assert template["spec"]["priorityClassName"] in of_kind(objects, "PriorityClass")
    assert not of_kind(built("demo"), "PodDisruptionBudget")


def test_whatever_stores_has_the_database_and_the_manual_names_every_secret():
    templates = pod_templates(built("production"))
    manual = (ROOT / "docs/guides/go-live-on-kubernetes.md").read_text()
    assert not of_kind(built("production"), "Job")  # One could not be applied again with a new image.
    for name, template in templates.items():
        environment = environment_of(template, template["spec"]["containers"][0])
        stores = not name.startswith(("execution", "order-router", "risk-margin"))
        assert ("DEALDESK_DATABASE_FILE" in environment) == stores, name
        for secret in {volume["secret"]["secretName"] for volume in template["spec"]["volumes"] if "secret" in volume}:
            assert secret == SECRET_KEYS or re.search(rf"create secret \w+ {secret} ", manual)


@pytest.fixture
def production(tmp_path):
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy")
    return tmp_path / "deploy/k8s/overlays/production"


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def write(overlay):
    return CliRunner().invoke(main, ["kubernetes", "write", str(overlay)])


@pytest.mark.slow
def test_a_shard_a_provider_and_every_component_are_each_one_change(production):
    second = """[providers.Big_Bank]
    prices = { host = "bank.example", port = 1 }
    orders = { role = "acceptor", port = 2 }
    drop_copy = { host = "bank.example", port = 3 }
    [providers.acme]
    """
    edit(production / "desk.toml", "shards = 2", "shards = 3")
    edit(production / "desk.toml", "[providers.acme]\n", second)
    edit(production / "kustomization.yaml", "  # - ../../components", "  - ../../components")
    assert write(production).exit_code == 0
    objects = built(production)
    assert {"execution-2a", "execution-2b", "order-router-2b"} <= set(of_kind(objects, "Service"))
    for name, secrets in (
        ("quote-gateway", {"acme-prices", "big-bank-prices"}),
        ("hedger", {"acme-orders", "big-bank-orders", "big-bank-drop-copy"}),
    ):
        template = pod_templates(objects)[name]
        mounted = {each["secret"]["secretName"] for each in template["spec"]["volumes"] if "secret" in each}
        assert mounted == {*secrets, "database", SECRET_KEYS}
        environment = environment_of(template, template["spec"]["containers"][0])
        passwords = {key.removesuffix("_FILE"): "secret" for key in environment if "PASSWORD" in key}
        check_providers(load_settings(production / "desk.toml", passwords))
    [rule], [monitor] = of_kind(objects, "PrometheusRule").values(), of_kind(objects, "PodMonitor").values()
    assert rule["spec"] == yaml.safe_load((MONITORING / "alerts.rules.yml").read_text()), "run scripts/alert_rule.py"
    assert selected(objects, monitor["spec"]["selector"]) == set(of_kind(objects, "StatefulSet"))
    maps = (each for each in of_kind(objects, "ConfigMap").values() if "labels" in each["metadata"])
    assert [json.loads(text) for each in maps for text in each["data"].values()] == dashboards()
    assert kubernetes_validate.validate(of_kind(objects, "Ingress")["web"], KUBERNETES, strict=True)


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("desk.toml", "standby =", "standbye =", "standbye"),
        ("desk.toml", "port = 9443", "", "providers.acme.prices.port: missing"),
        ("desk.toml", 'host = "{node}"', 'host = "desk"', "bus.host: it needs {node}"),
        ("desk.toml", '[web]\nlisten = "0.0.0.0"', "[web]", "web.listen"),
        ("terms.toml", '"esma"', '"esna"', "esna"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_written(production, file, old, new, said):
    (production / PROCESSES_FILE).unlink()
    edit(production / file, old, new)
    result = write(production)
    assert (result.exit_code, said in result.output, (production / PROCESSES_FILE).exists()) == (1, True, False)


def test_a_providers_file_that_no_secret_brings_is_refused(production):
    edit(production / "desk.toml", "providers/acme/orders/ca.crt", "provider/ca.crt")  # as release 0.1.0 had it
    with pytest.raises(InputError, match=r"providers\.acme\.orders\.tls_ca: nothing is mounted"):
        build(production, checked_settings(production))
