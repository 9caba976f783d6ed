"""Brings a cluster to what an overlay says, a few services at a time, and stops at the first pod that fails."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from dealdesk_common.base.errors import DeskError, InputError
from dealdesk_common.base.topology import BACK_OFFICE, SCHEDULER
from dealdesk_common.runtime.retrying import try_for
from dealdesk_tools.admin.kubernetes import overlay
from dealdesk_tools.admin.kubernetes.bus_keys import add_missing_keys
from dealdesk_tools.admin.kubernetes.kubectl import Kubectl
from dealdesk_tools.admin.kubernetes.processes import PART_OF, SECRET_KEYS, SERVICE_LABEL, SHARD_LABEL, Object

MIGRATE = "migrate"
OURS = ",".join(f"{key}={value}" for key, value in PART_OF.items())
STATUS_SECONDS = SETTLE_SECONDS = 60
LINES_SHOWN = 5

# Audit logs go first, and executions last, as only they write new kinds of record. The scheduler gives a new shard its
# terms, so it waits until every other service knows of that shard.
_STAGES = {"audit-log": 0, "order-router": 1, "risk-margin": 1, SCHEDULER: 3, "execution": 3}
_STAGE_OF_THE_REST = 2
_HOPELESS = ("CrashLoopBackOff", "ImagePullBackOff", "InvalidImageName", "CreateContainerConfigError")
_LABEL_OF_0_1_0 = "dealdesk/copy"


class Rollout:
    def __init__(self, folder: Path, seconds: float, say: Callable[[str], object]) -> None:
        """`seconds` is the longest wait for any one step."""
        self._settings = overlay.write(folder)
        self._objects = overlay.build(folder, self._settings)
        self._sets = [each for each in self._objects if each["kind"] == "StatefulSet"]
        self._namespace = self._sets[0]["metadata"].get("namespace", "")
        self._kubectl = Kubectl(self._namespace)
        self._seconds, self._say = seconds, say

    def run(self, *, stops_first: bool) -> None:
        kubectl = self._kubectl
        self._say(f"The settings and terms are sound. Applying them in the namespace {self._namespace}.")
        kubectl.send("apply", [each for each in self._objects if each["kind"] == "Namespace"])
        self._check_secrets()
        running = kubectl.get("statefulsets", OURS)
        self._check_running(running, stops_first)
        rest = [each for each in self._objects if each["kind"] not in ("StatefulSet", "Namespace")]
        kubectl.send("apply", rest if stops_first else rest + self._sets, "--dry-run=server")
        if self._settings.bus.secret_key and (made := add_missing_keys(kubectl, self._settings)):
            self._say(f"Made {len(made)} keys for the bus.")
        if stops_first:
            self._stop()
            running = []
        kubectl.send("apply", rest)
        self._migrate()
        # A service with no pod that is ready has nothing to lose, and the others may be waiting for it.
        known = {_name(each) for each in running if each["status"].get("readyReplicas")}
        old, new = ([each for each in self._sets if (_name(each) in known) is was] for was in (True, False))
        kubectl.send("apply", new)
        for stage in sorted(set(map(_stage, old))):
            sets = [each for each in old if _stage(each) == stage]
            self._say(f"Rolling {', '.join(map(_name, sets))}.")
            kubectl.send("apply", sets)
            self._wait_for(sets)
        if new:
            self._say(f"Starting {', '.join(map(_name, new))}.")
            self._wait_for(new)
        status = kubectl.attempt("exec", f"{BACK_OFFICE}-0", "--", "dealdesk", "status", f"--wait={STATUS_SECONDS}")
        if status.returncode:
            raise DeskError(f"all is applied, but the desk needs attention:\n{status.stdout or status.stderr}")
        self._say("Every pod is ready, and nothing needs attention.")

    def _check_secrets(self) -> None:
        volumes = (volume for each in self._sets for volume in each["spec"]["template"]["spec"]["volumes"])
        wanted = {v["secret"]["secretName"] for v in volumes if "secret" in v and not v["secret"].get("optional")}
        wanted -= {SECRET_KEYS, *(_name(each) for each in self._objects if each["kind"] == "Secret")}
        present = {line.removeprefix("secret/") for line in self._kubectl.run("get", "secrets", "-o", "name").split()}
        if missing := sorted(wanted - present):
            raise InputError(f"make these Secrets in the namespace {self._namespace} first: {', '.join(missing)}")

    def _check_running(self, running: list[Object], stops_first: bool) -> None:
        shards = 1 + max((int(each["metadata"]["labels"].get(SHARD_LABEL, 0)) for each in running), default=0)
        if shards > self._settings.shards:
            raise InputError(f"shards = {self._settings.shards}, but {shards} are running; none can be removed")
        if stops_first:
            return
        if any(_LABEL_OF_0_1_0 in each["metadata"]["labels"] for each in running):
            raise InputError("release 0.1.0 is running, which cannot be rolled: take a backup, and add --stop-first")

        def on_one_leg() -> list[str]:
            ready = {_name(pod) for pod in self._kubectl.get("pods", OURS) if _is_ready(pod)}
            return [name for name in map(_name, running) if f"{name}-1" in ready and f"{name}-0" not in ready]

        # After a roll that stopped, the other pairs of its stage may still be finishing.
        for name in try_for(min(self._seconds, SETTLE_SECONDS), on_one_leg, until=_is_empty, pause=1):
            raise DeskError(
                f"{name}-0 is not ready, and a roll would begin by stopping {name}-1, the only copy that works: "
                "repair it first, or add --stop-first"
            )

    def _stop(self) -> None:
        self._say("Stopping every service.")
        self._kubectl.run("delete", "statefulsets", f"--selector={OURS}")  # Their volumes stay.
        selector = f"{OURS},{SERVICE_LABEL}"
        if left := try_for(self._seconds, lambda: self._kubectl.get("pods", selector), until=_is_empty, pause=0.5):
            raise DeskError(f"these pods have not stopped: {', '.join(map(_name, left))}; is their node dead?")
        # Release 0.1.0 had budgets under other names, and a pod under two budgets cannot be evicted.
        self._kubectl.run("delete", "poddisruptionbudgets", "singles", "--ignore-not-found")

    def _migrate(self) -> None:
        """Tries the image, the settings and the database together, before any service depends on them."""
        if not any(each["kind"] == "CronJob" and _name(each) == MIGRATE for each in self._objects):
            return
        self._say("Running the job migrate.")
        self._kubectl.run("delete", "job", MIGRATE, "--ignore-not-found", "--cascade=foreground")
        self._kubectl.run("create", "job", MIGRATE, f"--from=cronjob/{MIGRATE}")

        def has_ended() -> bool:
            pods = self._kubectl.get("pods", f"job-name={MIGRATE}")
            for pod in filter(_has_failed, pods):
                raise DeskError(f"the job migrate failed, and no service was changed.\n{self._last_words(pod)}")
            return any(pod["status"].get("phase") == "Succeeded" for pod in pods)

        if not try_for(self._seconds, has_ended, pause=0.5):
            raise DeskError(f"the job migrate has not ended in {self._seconds:g} s; see `kubectl describe job migrate`")

    def _wait_for(self, sets: Sequence[Object]) -> None:
        if late := try_for(self._seconds, lambda: list(self._unfinished(sets)), until=_is_empty, pause=1):
            words = "\n".join(self._last_words(pod) for _, pods in late for pod in pods)
            names = ", ".join(name for name, _ in late)
            raise DeskError(f"the roll stopped, as these were not ready in {self._seconds:g} s: {names}\n{words}")

    def _unfinished(self, sets: Sequence[Object]) -> Iterator[tuple[str, list[Object]]]:
        """Each StatefulSet that is still rolling, with its pods that are not ready. Raises if a new one has failed."""
        names, found = set(map(_name, sets)), self._kubectl.get("statefulsets,pods", OURS)
        for each in (each for each in found if each["kind"] == "StatefulSet" and _name(each) in names):
            status, replicas = each.get("status", {}), each["spec"]["replicas"]
            if status.get("observedGeneration") != each["metadata"]["generation"]:
                yield _name(each), []
                continue
            own = (pod for pod in found if pod["kind"] == "Pod" and _name(pod).rpartition("-")[0] == _name(each))
            unready = [pod for pod in own if not _is_ready(pod) or "deletionTimestamp" in pod["metadata"]]
            for pod in filter(_has_failed, unready):
                if pod["metadata"]["labels"].get("controller-revision-hash") == status["updateRevision"]:
                    raise DeskError(
                        f"the roll stopped at {_name(pod)}. Correct the cause and apply again.\n{self._last_words(pod)}"
                    )
            if unready or {status.get(key) for key in ("updatedReplicas", "availableReplicas")} != {replicas}:
                yield _name(each), unready

    def _last_words(self, pod: Object) -> str:
        lines = self._kubectl.attempt("logs", _name(pod), f"--tail={LINES_SHOWN}")
        return f"{_name(pod)}: {(lines.stdout or lines.stderr).strip() or pod['status'].get('phase')}"


def _name(each: Object) -> str:
    return str(each["metadata"]["name"])


def _stage(each: Object) -> int:
    return _STAGES.get(each["metadata"]["labels"].get(SERVICE_LABEL), _STAGE_OF_THE_REST)


def _is_empty(items: Sequence[object]) -> bool:
    return not items


def _is_ready(pod: Object) -> bool:
    return any(each["type"] == "Ready" and each["status"] == "True" for each in pod["status"].get("conditions", ()))


def _has_failed(pod: Object) -> bool:
    containers = (*pod["status"].get("initContainerStatuses", ()), *pod["status"].get("containerStatuses", ()))
    reasons = (each["state"].get("waiting", {}).get("reason") for each in containers)
    return pod["status"].get("phase") == "Failed" or any(reason in _HOPELESS for reason in reasons)
