"""A Kustomize overlay with a desk.toml in it: checks its settings, and writes and builds its manifests."""

import json
from pathlib import Path, PurePosixPath

import yaml

from dealdesk_common.base.errors import InputError
from dealdesk_common.providers.endpoints import check_providers, session_of
from dealdesk_common.runtime.keys import keys_folder
from dealdesk_common.settings.desk import SETTINGS_FILE, Settings, load_settings
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_tools.admin.kubernetes.kubectl import Kubectl
from dealdesk_tools.admin.kubernetes.processes import (
    PROVIDERS_FOLDER,
    SERVICE_LABEL,
    SESSION_HOLDERS,
    Object,
    objects_for,
    password_variable,
    real_sessions,
)

PROCESSES_FILE = "processes.yaml"
BASE_PORT = 9800  # The Services, probes and network policies name their ports.
_HEADING = "# Written from desk.toml by `dealdesk kubernetes write`. Change that file, or patch these objects.\n"
_MOUNTED_UNDER = "/etc/dealdesk"


def checked_settings(folder: Path) -> Settings:
    """Raises InputError for whatever can be found wrong without the cluster. Our own environment plays no part."""
    if not (folder / SETTINGS_FILE).is_file():
        raise InputError(f"{folder} has no {SETTINGS_FILE}; name an overlay, such as deploy/k8s/overlays/demo")
    settings = load_settings(folder / SETTINGS_FILE, {})
    passwords = {password_variable(*session): "in a Secret" for session in real_sessions(settings)}
    check_providers(load_settings(settings.source, passwords))
    keys_folder(settings)
    for is_wrong, fault in (
        ("{node}" not in settings.bus.host, "bus.host: it needs {node}, as each process has a Service of its name"),
        (settings.bus.listen != "0.0.0.0", 'bus.listen: a pod must listen on "0.0.0.0"'),
        (settings.fix.listen != "0.0.0.0", 'fix.listen: a pod must listen on "0.0.0.0"'),
        (settings.web.listen != "0.0.0.0", 'web.listen: a pod must listen on "0.0.0.0"'),
        (settings.base_port != BASE_PORT, f"base_port: the manifests are written for {BASE_PORT}"),
    ):
        if is_wrong:
            raise InputError(f"{settings.source}: {fault}")
    TermsFile(folder / settings.terms.name).load()
    return settings


def processes_text(settings: Settings) -> str:
    # Through JSON, so that no two places share a table, which YAML would write as an anchor.
    objects = json.loads(json.dumps(list(objects_for(settings))))
    return f"{_HEADING}{yaml.safe_dump_all(objects, sort_keys=False, default_flow_style=None)}"


def write(folder: Path) -> Settings:
    settings = checked_settings(folder)
    (folder / PROCESSES_FILE).write_text(processes_text(settings))
    return settings


def build(folder: Path, settings: Settings) -> list[Object]:
    objects: list[Object] = list(yaml.safe_load_all(Kubectl().run("kustomize", str(folder))))
    sets = [each for each in objects if each["kind"] == "StatefulSet"]
    wanted = {each["metadata"]["name"] for each in objects_for(settings) if each["kind"] == "StatefulSet"}
    if not wanted <= {each["metadata"]["name"] for each in sets}:
        raise InputError(f"{folder / 'kustomization.yaml'}: list {PROCESSES_FILE} under resources, with no name prefix")
    _check_mounts(settings, sets)
    return objects


def _check_mounts(settings: Settings, sets: list[Object]) -> None:
    """Refuses a provider's file that would not be in the pod that holds its session."""
    pods = {each["metadata"]["labels"].get(SERVICE_LABEL): each["spec"]["template"]["spec"] for each in sets}
    for name, purpose in real_sessions(settings):
        mounts = [mount["mountPath"] for mount in pods[SESSION_HOLDERS[purpose]]["containers"][0]["volumeMounts"]]
        for key in ("tls_ca", "tls_certificate", "tls_key", "dictionary"):
            file = PurePosixPath(getattr(session_of(settings, name, purpose), key) or "")
            if file.is_relative_to(_MOUNTED_UNDER) and not any(map(file.is_relative_to, mounts)):
                raise InputError(
                    f"{settings.source}: providers.{name}.{purpose}.{key}: nothing is mounted at {file}; "
                    f"the files of this session's Secret are in {PROVIDERS_FOLDER}/{name}/{purpose}"
                )
