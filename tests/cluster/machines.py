"""The cluster's nodes, and the user's commands that kill, cut and mend one."""

import os
import shlex
import subprocess

import pytest

from dealdesk_tools.admin.kubernetes.kubectl import Kubectl

# In a cluster made by kind, a node is a container of the same name.
FOR_KIND = {
    "KILL": "docker kill {node}",
    "CUT": "docker network disconnect kind {node}",
    "MEND": "docker network connect kind {node}; docker start {node}",
}
CONTROL_PLANE = "node-role.kubernetes.io/control-plane"


class Machines:
    """One node stays up, for what is outside a desk: the database, the provider and the clients."""

    def __init__(self):
        kubectl = Kubectl()
        is_kind = kubectl.attempt("config", "current-context").stdout.startswith("kind-")
        self._commands = {key: os.environ.get(key) or (is_kind and usual) for key, usual in FOR_KIND.items()}
        if missing := [key for key, command in self._commands.items() if not command]:
            pytest.exit(
                f"This cluster is not kind's, so set {', '.join(missing)} to commands with {{node}} in them.", 2
            )
        nodes = [each["metadata"] for each in kubectl.get("nodes")]
        workers = sorted(each["name"] for each in nodes if CONTROL_PLANE not in each["labels"])
        others = [each["name"] for each in nodes if CONTROL_PLANE in each["labels"]]
        self.outside = others[0] if others else workers.pop()
        self.of_the_desk = workers
        self.hostnames = [each["labels"]["kubernetes.io/hostname"] for each in nodes if each["name"] in workers]
        if len(workers) < 3:
            pytest.exit(f"The desk needs three workers, besides {self.outside}. There are {len(workers)}.", 2)

    def do(self, what, node):
        subprocess.run(self._commands[what].replace("{node}", shlex.quote(node)), shell=True, check=True)
