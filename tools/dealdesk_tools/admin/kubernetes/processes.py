"""The Kubernetes objects that follow from a desk's settings. What they all have in common is in deploy/k8s/base.

The copies of a service are the pods of one StatefulSet. Kubernetes therefore replaces the second copy first, and does
not touch the first until the second is ready.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from dealdesk_common.base.topology import (
    BACK_OFFICE,
    FIX_GATEWAY,
    HEDGER,
    QUOTE_GATEWAY,
    SHARD_SERVICES,
    service_of,
    shard_of_node,
)
from dealdesk_common.providers.endpoints import endpoint, session_of
from dealdesk_common.settings.addresses import PROVIDER_PREFIX, all_nodes, fix_port, web_port
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.providers import Purpose

Object = dict[str, Any]

PART_OF = {"app.kubernetes.io/part-of": "dealdesk"}
SERVICE_LABEL, SHARD_LABEL = "dealdesk/service", "dealdesk/shard"
SECRET_KEYS, PUBLIC_KEYS = "bus-keys", "bus-public-keys"
PROVIDERS_FOLDER = "/etc/dealdesk/providers"
SESSION_HOLDERS: dict[Purpose, str] = {"prices": QUOTE_GATEWAY, "orders": HEDGER, "drop_copy": HEDGER}
_OWNER_AND_GROUP_READ = 0o440


class Workload(NamedTuple):
    name: str
    labels: dict[str, str]
    nodes: list[str]  # in the order of their pods


def workloads(settings: Settings) -> list[Workload]:
    found: dict[str, Workload] = {}
    for node in all_nodes(settings):
        name = service = service_of(node)
        labels = {SERVICE_LABEL: service}
        if service in SHARD_SERVICES:
            name, labels[SHARD_LABEL] = f"{service}-{shard_of_node(node)}", str(shard_of_node(node))
        elif node.startswith(PROVIDER_PREFIX):
            labels = {SERVICE_LABEL: "provider", "dealdesk/provider": node.removeprefix(PROVIDER_PREFIX)}
        found.setdefault(name, Workload(name, PART_OF | labels, [])).nodes.append(node)
    return list(found.values())


def objects_for(settings: Settings) -> Iterator[Object]:
    for workload in workloads(settings):
        yield _stateful_set(settings, workload)
        for place, node in enumerate(workload.nodes):
            spec: Object = {"selector": {"statefulset.kubernetes.io/pod-name": f"{workload.name}-{place}"}}
            if ports := _provider_ports(settings, node):
                spec["ports"] = ports
            yield _object("v1", "Service", node, workload, spec)
        # A budget for a service with no standby could only make a drain hang.
        if len(workload.nodes) > 1:
            budget = {"maxUnavailable": 1, "unhealthyPodEvictionPolicy": "AlwaysAllow"}
            selector = {"selector": {"matchLabels": workload.labels}}
            yield _object("policy/v1", "PodDisruptionBudget", workload.name, workload, budget | selector)


def real_sessions(settings: Settings) -> Iterator[tuple[str, Purpose]]:
    for name in settings.providers:
        if name not in settings.simulated:
            yield from ((name, purpose) for purpose in SESSION_HOLDERS if session_of(settings, name, purpose))


def password_variable(name: str, purpose: Purpose) -> str:
    return f"DEALDESK_PROVIDERS__{name}__{purpose}__PASSWORD".upper().replace("-", "_")


def _object(version: str, kind: str, name: str, workload: Workload, spec: Object) -> Object:
    return {"apiVersion": version, "kind": kind, "metadata": {"name": name, "labels": workload.labels}, "spec": spec}


def _stateful_set(settings: Settings, workload: Workload) -> Object:
    service = workload.labels[SERVICE_LABEL]
    container: Object = {"name": "dealdesk", "args": ["run", workload.nodes[0], "--copy", "$(COPY)"]}
    pod: Object = {"containers": [container]}

    def mount(name: str, path: object, source: Object, **options: str) -> None:
        pod.setdefault("volumes", []).append({"name": name, **source})
        where = {"name": name, "mountPath": str(path), "readOnly": True, **options}
        container.setdefault("volumeMounts", []).append(where)

    if settings.bus.secret_key:
        # A container sees every public key, and no secret key but its own.
        items = [{"key": f"{node}.key_secret", "path": str(place)} for place, node in enumerate(workload.nodes)]
        mount("bus-public", settings.bus.keys, {"configMap": {"name": PUBLIC_KEYS}})
        mount("bus-secret", settings.bus.secret_key, _secret(SECRET_KEYS, items=items), subPathExpr="$(COPY)")
    for name, purpose in real_sessions(settings) if service in (*SESSION_HOLDERS.values(), "provider") else ():
        variable, session = password_variable(name, purpose), session_of(settings, name, purpose)
        if SESSION_HOLDERS[purpose] == service:
            secret, folder = f"{name}-{purpose}".lower().replace("_", "-"), f"{PROVIDERS_FOLDER}/{name}/{purpose}"
            mount(secret, folder, _secret(secret))
            container.setdefault("env", []).append({"name": f"{variable}_FILE", "value": f"{folder}/password"})
        elif session and session.role == "acceptor":
            # Every session is checked at a start, and one that listens must have a password.
            container.setdefault("env", []).append({"name": variable, "value": "known only to another service"})
    if port := {FIX_GATEWAY: ("fix", fix_port(settings)), BACK_OFFICE: ("web", web_port(settings))}.get(service):
        container["ports"] = [{"name": port[0], "containerPort": port[1]}]
    spec = {
        "replicas": len(workload.nodes),
        "serviceName": workload.name,
        "selector": {"matchLabels": workload.labels},
        "template": {"metadata": {"labels": workload.labels}, "spec": pod},
    }
    return _object("apps/v1", "StatefulSet", workload.name, workload, spec)


def _secret(name: str, **options: object) -> Object:
    return {"secret": {"secretName": name, "defaultMode": _OWNER_AND_GROUP_READ, **options}}


def _provider_ports(settings: Settings, node: str) -> list[Object]:
    if not node.startswith(PROVIDER_PREFIX):
        return []
    name = node.removeprefix(PROVIDER_PREFIX)
    return [
        {"name": purpose.replace("_", "-"), "port": endpoint(settings, name, purpose)[1]}
        for purpose in SESSION_HOLDERS
        if session_of(settings, name, purpose)
    ]
