"""The production overlay, changed only as a user must: the image, the provider's host, the terms and the shards."""

import json
import re
import shutil
import subprocess
import sys
import time
from base64 import b64decode
from contextlib import contextmanager
from pathlib import Path

import yaml

from dealdesk_common.runtime.keys import OPERATOR, make_keys
from dealdesk_common.runtime.retrying import try_for
from dealdesk_tools.admin.kubernetes.kubectl import Kubectl
from dealdesk_tools.admin.kubernetes.processes import PUBLIC_KEYS, SECRET_KEYS
from dealdesk_tools.admin.kubernetes.rollout import OURS
from tests.cluster.outside import DESK, OUTSIDE, PROVIDER_HOST, TERMS, made, secret
from tests.support.paths import ROOT

HERE = Path(__file__).parent
OFFICE = "back-office-0"
PRODUCTION = "deploy/k8s/overlays/production"
RELEASE_COMMIT = "2ad0061"
SETTLING_SECONDS = 10  # of trading after each event, to see that it stays well


def edit(file, pattern, replacement):
    text, found = re.subn(pattern, replacement, file.read_text())
    assert found, f"{file} has no {pattern}"
    file.write_text(text)


def adapt(overlay, namespace, image, machines):
    file = overlay / "kustomization.yaml"
    kustomization = yaml.safe_load(file.read_text())
    term = {"matchExpressions": [{"key": "kubernetes.io/hostname", "operator": "In", "values": machines.hostnames}]}
    affinity = {"nodeAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": [term]}}}
    placed = made("StatefulSet", "any", "apps/v1", spec={"template": {"spec": {"affinity": affinity}}})
    kustomization["patches"].append({"target": {"kind": "StatefulSet"}, "patch": json.dumps(placed)})
    file.write_text(
        yaml.safe_dump(kustomization | {"namespace": namespace, "images": [{"name": "dealdesk", "newName": image}]})
    )
    return overlay


def apply(overlay, *options):
    command = [sys.executable, "-m", "dealdesk_tools", "kubernetes", "apply", overlay, *options]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    print(done.stdout)
    return done


class Desk:
    def __init__(self, folder, machines, image, report):
        self.kubectl, self.outside = Kubectl(DESK), Kubectl(OUTSIDE)
        self._folder, self._machines, self._report = folder, machines, report
        shutil.copytree(ROOT / "deploy", folder / "deploy")
        self.overlay = self._adapted(folder / PRODUCTION, image)
        self.settings = self.overlay / "desk.toml"
        for script in ("accounts.py", "witness.py"):
            self.outside.run(
                "exec", "-i", "provider", "--", "tee", f"/data/{script}", given=(HERE / script).read_text()
            )

    def _adapted(self, overlay, image):
        edit(overlay / "desk.toml", r"fix\.acme\.example", PROVIDER_HOST)
        edit(overlay / "desk.toml", r"shards = 2", "shards = 1")
        (overlay / "terms.toml").write_text(TERMS)
        return adapt(overlay, DESK, image, self._machines)

    def apply(self, *options):
        done = apply(self.overlay, *options)
        assert done.returncode == 0, done.stdout

    def install_the_release(self, image):
        """From its own manifests, as its manual said."""
        if self.pods():  # A run with KEEP has left it.
            return
        folder, keys = self._folder / "release", self._folder / "keys"
        folder.mkdir()
        files = subprocess.run(["git", "archive", RELEASE_COMMIT, "deploy"], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "x"], cwd=folder, input=files.stdout, check=True)
        edit(folder / PRODUCTION / "kustomization.yaml", "shard-1, copy-1a, copy-1b, ", "")
        overlay = self._adapted(folder / PRODUCTION, image)
        objects = yaml.safe_load_all(self.kubectl.run("kustomize", str(overlay)))
        make_keys(keys, [OPERATOR, *(each["metadata"]["name"] for each in objects if each["kind"] == "StatefulSet")])
        public, every = ({file.name: file.read_text() for file in keys.glob(which)} for which in ("*.key", "*"))
        self.kubectl.send("create", [secret(SECRET_KEYS, every), made("ConfigMap", PUBLIC_KEYS, data=public)])
        self.kubectl.run("apply", "--kustomize", str(overlay))
        self.wait_until_well()

    def run(self, *command, pod=OFFICE, given=""):
        return self.kubectl.run("exec", "-i", pod, "--", *map(str, command), given=given)

    def ask(self, *arguments):
        return json.loads(self.run("dealdesk", *arguments, "--json"))

    def pods(self):
        return {pod["metadata"]["name"]: pod for pod in self.kubectl.get("pods", f"{OURS},dealdesk/service")}

    def wait_until_well(self):
        def ask():
            return self.kubectl.attempt("exec", OFFICE, "--", "dealdesk", "status", "--wait=30")

        def is_whole():
            sets = self.kubectl.get("statefulsets")
            return all(each["status"].get("availableReplicas") == each["spec"]["replicas"] for each in sets)

        assert try_for(600, is_whole, pause=2), self.kubectl.run("get", "pods", "--output=wide")
        status = try_for(120, ask, until=lambda done: not done.returncode, pause=2)
        assert not status.returncode, status.stdout + status.stderr

    def leaders_on(self):
        """The processes that lead, by node."""
        found, pods = {node: [] for node in self._machines.of_the_desk}, self.pods()
        services = {each["metadata"]["name"]: each["spec"]["selector"] for each in self.kubectl.get("services")}
        for each in self.ask("status", "--wait=60")["services"]:
            if each["role"] not in ("", "standby"):
                [pod] = services[each["name"]].values()
                found[pods[pod]["spec"]["nodeName"]].append(each["name"])
        return found

    def job(self, name):
        self.kubectl.run("delete", "job", name, "--ignore-not-found")
        self.kubectl.run("create", "job", name, f"--from=cronjob/{name}")

        def outcome():
            return {each["type"] for each in self.kubectl.find("job", name)["status"].get("conditions", ())} & {
                "Complete",
                "Failed",
            }

        ended, said = try_for(600, outcome, pause=1), self.kubectl.run("logs", f"job/{name}")
        assert ended == {"Complete"}, said
        return said

    def database_url(self):
        return b64decode(self.kubectl.find("secret", "database")["data"]["url"]).decode()

    @contextmanager
    def under_load(self, event, target=None):
        """Trades while the block runs and until the desk is well again. Nothing may be lost or doubled."""
        command = [
            "kubectl",
            "-n",
            OUTSIDE,
            "exec",
            "-i",
            "provider",
            "--",
            "python",
            "/data/witness.py",
            f"fix.{DESK}",
        ]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1) as witness:
            step = int(witness.stdout.readline())
            self.run("python", "-", step, given=(HERE / "accounts.py").read_text())
            witness.stdin.write("begin\n")
            assert witness.stdout.readline() == "trading\n"
            print(f"{time.strftime('%T', time.gmtime())} {event}")
            try:
                yield
                self.wait_until_well()
                time.sleep(SETTLING_SECONDS)
            finally:
                witness.stdin.write(f"{self.database_url()}\n")
                said = witness.stdout.readline()
        findings = json.loads(said)
        print(findings)
        self._report.append((event, target, findings))
        assert findings["faults"] == []
