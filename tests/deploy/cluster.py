"""Runs an overlay's pods as containers, doing the part of a kubelet's work that they depend on.

Each pod has an address of its own on a network with no way out, and each Service is a name for the pod that it selects.
Commands, variables, users, capabilities, memory limits, volumes and stopping are as the manifest says. Scheduling,
restarts, network policies and load balancers are left out.
"""

import ipaddress
import json
import os
import secrets
from contextlib import ExitStack, closing, contextmanager
from itertools import count, islice

import docker
import pytest
from testcontainers.core.container import DockerContainer

from tests.deploy.manifests import environment_of, expanded, of_kind, pod_templates, selected
from tests.support.machine import NEEDS_CONTAINERS

IMAGE = os.environ.get("DEALDESK_TEST_IMAGE")
GROUP = 10001
_UNITS = {"Mi": 2**20, "Gi": 2**30}


def _engine():
    if not IMAGE:
        pytest.skip(NEEDS_CONTAINERS)
    return docker.from_env(timeout=300)


class Cluster:
    def __init__(self, engine, stack, folder, objects, outsiders):
        self.templates = pod_templates(objects)
        self.services = list(of_kind(objects, "StatefulSet"))
        self.containers = {}
        self._engine, self._stack, self._folder = engine, stack, folder
        self._id = f"dealdesk-test-{secrets.token_hex(4)}"
        self._claims = {}
        self._declared = set(of_kind(objects, "PersistentVolumeClaim"))
        self._own_claims = {
            name: [claim["metadata"]["name"] for claim in each["spec"].get("volumeClaimTemplates", ())]
            for name, each in of_kind(objects, "StatefulSet").items()
        }
        self._serial = count()
        self._addresses = self._make_network([*self.templates, *outsiders])
        stack.callback(self._remove_all)
        self._hosts = {name: self._addresses[name] for name in outsiders}
        for name, service in of_kind(objects, "Service").items():
            [pod] = selected(objects, {"matchLabels": service["spec"]["selector"]})
            self._hosts[name] = self._addresses[pod]
        for name, each in of_kind(objects, "ConfigMap").items():
            self.put("configMap", name, each["data"])

    def put(self, kind, name, files):
        """A ConfigMap or Secret, laid out and replaced as the kubelet does it: behind a link named ..data."""
        folder = self._folder / kind / name
        (version := folder / f"..{next(self._serial)}").mkdir(parents=True)
        for key, text in files.items():
            (version / key).write_text(text)
            if kind == "secret" and os.geteuid() == 0:
                os.chown(version / key, 0, GROUP)
                (version / key).chmod(0o440)
            if not (folder / key).is_symlink():
                (folder / key).symlink_to(f"..data/{key}")
        (folder / "..next").symlink_to(version.name)
        (folder / "..next").replace(folder / "..data")

    def start(self, name):
        template = self.templates[name]
        for container in template["spec"].get("initContainers", ()):
            self._finish(self._launch(name, container))
        [container] = template["spec"]["containers"]
        self.containers[name] = self._launch(name, container)

    def run_job(self, name, **changes):
        [container] = self.templates[name]["spec"]["containers"]
        return self._finish(self._launch(name, container | changes))

    def delete(self, name):
        """As Kubernetes deletes a pod. Gives its exit status."""
        spec, container = self.templates[name]["spec"], self.containers[name]
        if hook := spec["containers"][0].get("lifecycle"):
            self.run(name, *hook["preStop"]["exec"]["command"])
        container.stop(timeout=spec["terminationGracePeriodSeconds"])
        status = container.wait()["StatusCode"]
        self.containers.pop(name).remove()
        return status

    def crash(self, name):
        self.containers[name].kill()
        self.containers.pop(name).remove(force=True)

    def start_outsider(self, name, command, **options):
        """A container that is no part of the overlay, such as a client or the database."""
        self.containers[name] = self._start(name, command, **options)

    def attempt(self, name, *command, **environment):
        status, output = self.containers[name].exec_run([*map(str, command)], environment=environment)
        return status, output.decode()

    def run(self, name, *command, **environment):
        status, output = self.attempt(name, *command, **environment)
        assert status == 0, f"{output}\n{self.last_words()}"
        return output

    def ask(self, name, *arguments, **environment):
        return json.loads(self.run(name, "dealdesk", *arguments, "--json", **environment))

    def logs(self, name):
        return self.containers[name].logs().decode()

    def last_words(self):
        return "\n".join(f"{name}: {self.logs(name)[-400:].strip()}" for name in self.containers)

    def claim(self, name):
        """Owned by root and writable by the pod's fsGroup, as a new volume is."""
        if name not in self._claims:
            volume = self._claims[name] = self._engine.volumes.create(f"{self._id}-{name}")
            command = [
                "sh",
                "-c",
                f"mkdir /volume/lost+found -m 770 && chown -R 0:{GROUP} /volume && chmod 2775 /volume",
            ]
            self._finish(self._start(None, command, user="0", volumes=[(volume.name, "/volume", "rw")]))
        return self._claims[name].name

    def delete_claim(self, name):
        self._claims.pop(name).remove()

    def _make_network(self, names):
        """The engine picks a free subnet, but lets us pick addresses only in one that we name."""
        trial = self._engine.networks.create(self._id, internal=True)
        subnet = trial.attrs["IPAM"]["Config"][0]["Subnet"]
        trial.remove()
        pool = docker.types.IPAMConfig(pool_configs=[docker.types.IPAMPool(subnet)])
        self._network = self._engine.networks.create(self._id, internal=True, ipam=pool)
        return dict(zip(names, map(str, islice(ipaddress.ip_network(subnet).hosts(), 9, None)), strict=False))

    def _launch(self, name, container):
        template = self.templates[name]
        pod, guards = template["spec"]["securityContext"], container["securityContext"]
        environment = environment_of(template, container)
        given = [*container.get("command", ["dealdesk"]), *container.get("args", ())]
        volumes = []
        for mount in container["volumeMounts"]:
            source = self._source(name, mount["name"])
            if "subPathExpr" in mount:
                source = (source / expanded(mount["subPathExpr"], environment)).resolve(strict=True)
            volumes.append((str(source), mount["mountPath"], "ro" if mount.get("readOnly") else "rw"))
        limit = container.get("resources", {}).get("limits", {}).get("memory")
        return self._start(
            name,
            [expanded(word, environment) for word in given],
            env=environment,
            volumes=volumes,
            user=f"{pod['runAsUser']}:{pod['runAsGroup']}",
            read_only=guards["readOnlyRootFilesystem"],
            cap_drop=guards["capabilities"]["drop"],
            security_opt=[] if guards["allowPrivilegeEscalation"] else ["no-new-privileges"],
            mem_limit=limit and int(limit[:-2]) * _UNITS[limit[-2:]],
        )

    def _source(self, pod, name):
        if name in self._own_claims.get(pod, ()):
            return self.claim(f"{name}-{pod}")
        [volume] = [each for each in self.templates[pod]["spec"]["volumes"] if each["name"] == name]
        if "emptyDir" in volume:
            (empty := self._folder / f"empty-{next(self._serial)}").mkdir()
            empty.chmod(0o777)
            return empty
        if claim := volume.get("persistentVolumeClaim"):
            assert claim["claimName"] in self._declared
            return self.claim(claim["claimName"])
        kind = "secret" if "secret" in volume else "configMap"
        folder = self._folder / kind / volume[kind]["secretName" if kind == "secret" else "name"]
        if volume[kind].get("optional"):
            folder.mkdir(parents=True, exist_ok=True)
        assert folder.is_dir(), f"{pod} needs the {kind} {folder.name}"
        return folder

    def _start(self, name, command, env=None, volumes=(), image=IMAGE, **options):
        if name:
            endpoint = self._engine.api.create_endpoint_config(ipv4_address=self._addresses[name])
            options |= {"networking_config": {self._id: endpoint}, "extra_hosts": self._hosts}
        options |= {"network": self._id} if name else {"network_mode": "none"}
        options |= {} if command[0] == "dealdesk" else {"entrypoint": command[:1]}
        made = DockerContainer(image, command=command[1:], env=env, volumes=volumes)
        made.with_name(f"{self._id}-{next(self._serial)}").with_kwargs(**options)
        self._stack.callback(made.get_docker_client().client.close)
        return made.start().get_wrapped_container()

    def _finish(self, container):
        status, output = container.wait()["StatusCode"], container.logs().decode()
        container.remove()
        assert status == 0, output
        return output

    def _remove_all(self):
        for container in self._engine.containers.list(all=True, filters={"name": self._id}):
            container.remove(force=True)
        for volume in self._claims.values():
            volume.remove()
        self._network.remove()


@contextmanager
def cluster_for(objects, folder, outsiders):
    """Nothing runs yet. `outsiders` are the host names of the containers that the test will add."""
    with ExitStack() as stack:
        yield Cluster(stack.enter_context(closing(_engine())), stack, folder, objects, outsiders)
