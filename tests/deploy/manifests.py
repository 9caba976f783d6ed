"""What is in deploy/: the overlays as Kustomize builds them, the alerts and the dashboards."""

import json
import os
import re
import subprocess
from functools import cache

import yaml

from tests.support.machine import lacking, program
from tests.support.paths import ROOT

OVERLAYS = ROOT / "deploy/k8s/overlays"
POD_INDEX = "apps.kubernetes.io/pod-index"
MONITORING = ROOT / "deploy/monitoring"


def _kubectl(*arguments):
    environment = os.environ | {"KUBECONFIG": os.devnull}
    return subprocess.run([program("kubectl"), *arguments], capture_output=True, text=True, env=environment)


@cache
def built(overlay):
    """`overlay` is the name of one of ours, or a path."""
    result = _kubectl("kustomize", str(OVERLAYS / overlay))
    if result.returncode and not re.search(r"Kustomize Version: v([5-9]|\d\d)", _kubectl("version", "--client").stdout):
        lacking("kubectl 1.27 or newer, for Kustomize 5")
    assert result.returncode == 0, result.stderr
    return list(yaml.safe_load_all(result.stdout))


def of_kind(objects, *kinds):
    return {each["metadata"]["name"]: each for each in objects if each["kind"] in kinds}


def pod_templates(objects):
    specs = {name: each["spec"] for name, each in of_kind(objects, "StatefulSet", "Job", "CronJob").items()}
    return {name: spec.get("jobTemplate", {"spec": spec})["spec"]["template"] for name, spec in specs.items()}


def selected(objects, selector):
    """The workloads whose pods a label selector matches."""
    tests = {"Exists": lambda key, labels: key in labels, "DoesNotExist": lambda key, labels: key not in labels}
    return {
        name
        for name, template in pod_templates(objects).items()
        if selector.get("matchLabels", {}).items() <= (labels := template["metadata"]["labels"]).items()
        and all(tests[each["operator"]](each["key"], labels) for each in selector.get("matchExpressions", ()))
    }


def expanded(text, environment):
    return re.sub(r"\$\((\w+)\)", lambda found: environment.get(found[1], found[0]), text)


def environment_of(template, container, copy=0):
    """As the kubelet works it out: in order, each value seeing those before it."""
    environment = {}
    for variable in container.get("env", ()):
        if "value" in variable:
            environment[variable["name"]] = expanded(variable["value"], environment)
        else:
            label = re.fullmatch(r"metadata.labels\['(.+)'\]", variable["valueFrom"]["fieldRef"]["fieldPath"])[1]
            environment[variable["name"]] = (template["metadata"]["labels"] | {POD_INDEX: str(copy)})[label]
    return environment


def alerts():
    groups = yaml.safe_load((MONITORING / "alerts.rules.yml").read_text())["groups"]
    return {rule["alert"]: rule for group in groups for rule in group["rules"]}


def dashboards():
    return [json.loads(file.read_text()) for file in sorted((MONITORING / "grafana/dashboards").iterdir())]
