"""Runs kubectl, against whatever cluster it points at."""

import json
import subprocess
from collections.abc import Sequence

from dealdesk_common.base.errors import DeskError
from dealdesk_tools.admin.kubernetes.processes import Object


class Kubectl:
    def __init__(self, namespace: str = "") -> None:
        self._command = ["kubectl", *(["--namespace", namespace] if namespace else [])]

    def attempt(self, *arguments: str, given: str = "") -> subprocess.CompletedProcess[str]:
        try:
            return subprocess.run([*self._command, *arguments], input=given, capture_output=True, text=True)
        except FileNotFoundError:
            raise DeskError("kubectl is not on the PATH") from None

    def run(self, *arguments: str, given: str = "") -> str:
        done = self.attempt(*arguments, given=given)
        if done.returncode:
            raise DeskError(f"kubectl {arguments[0]}: {done.stderr.strip() or done.stdout.strip()}")
        return done.stdout

    def get(self, kinds: str, selector: str = "") -> list[Object]:
        items: list[Object] = json.loads(self.run("get", kinds, f"--selector={selector}", "--output=json"))["items"]
        return items

    def find(self, kind: str, name: str) -> Object | None:
        text = self.run("get", kind, name, "--ignore-not-found", "--output=json")
        return json.loads(text) if text.strip() else None

    def send(self, verb: str, objects: Sequence[Object], *options: str) -> None:
        """Objects go by standard input, so that no secret shows among the processes' arguments."""
        if objects:
            listed = json.dumps({"apiVersion": "v1", "kind": "List", "items": objects})
            self.run(verb, "--filename=-", *options, given=listed)
