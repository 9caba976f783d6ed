"""What can be known of the overlays without running them."""

import re
import tomllib

import kubernetes_validate
import pytest

from dealdesk_common.providers.endpoints import check_providers, endpoint
from dealdesk_common.settings.addresses import address_of, all_nodes, fix_port, web_port
from dealdesk_common.settings.desk import load_settings
from dealdesk_common.settings.terms_file import TermsFile
from tests.deploy.manifests import OVERLAYS, ROOT, built, environment_of, of_kind, pod_templates, selected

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
def test_each_service_of_the_desk_has_one_pod_at_the_address_where_its_peers_look(overlay):
    objects, settings = built(overlay), settings_of(overlay)
    check_providers(settings)
    assert "EURUSD" in TermsFile(OVERLAYS / overlay / "terms.toml").load().instruments
    workloads, services = of_kind(objects, "StatefulSet"), of_kind(objects, "Service")
    assert set(workloads) == set(all_nodes(settings))
    for node, workload in workloads.items():
        spec, address = workload["spec"], address_of(settings, node)
        assert environment_of(spec["template"], spec["template"]["spec"]["containers"][0])["NODE"] == node
        assert (spec["serviceName"], selected(objects, spec["selector"])) == (node, {node})
        service = services[address.host]["spec"]
        assert selected(objects, {"matchLabels": service["selector"]}) == {node}
        assert set(address[1:]) <= {port["port"] for port in service["ports"]}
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
def test_only_the_two_doors_are_open_to_the_outside(overlay):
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


def test_a_standby_is_neither_placed_nor_evicted_with_its_twin():
    objects, topology = built("production"), settings_of("production").topology
    twins = [set(pair(shard)) for shard in range(topology.shards) for pair in (topology.executions, topology.logs)]
    budgets = [selected(objects, each["spec"]["selector"]) for each in of_kind(objects, "PodDisruptionBudget").values()]
    assert all(pair in budgets for pair in twins)
    assert sorted(pod for budget in budgets for pod in budget) == sorted(topology.nodes())  # two would bar eviction
    templates = pod_templates(objects)
    for pair in twins:
        for name in pair:
            [spread] = templates[name]["spec"]["topologySpreadConstraints"]
            alike = {key: templates[name]["metadata"]["labels"][key] for key in spread["matchLabelKeys"]}
            assert selected(objects, spread["labelSelector"]) & selected(objects, {"matchLabels": alike}) == pair


def test_whatever_stores_has_the_database_and_the_manual_names_every_secret():
    templates, manual = pod_templates(built("production")), (ROOT / "docs/operations.md").read_text()
    for name, template in templates.items():
        environment = environment_of(template, template["spec"]["containers"][0])
        stores = name.startswith(("audit-log", "quote-gateway", "back-office", "migrate", "backup"))
        assert ("DEALDESK_DATABASE_FILE" in environment) == stores, name
        for volume in template["spec"]["volumes"]:
            if "secret" in volume:
                assert re.search(rf"create secret \w+ {volume['secret']['secretName']} ", manual)
