"""Keeps the bus's keys in the cluster: the secret ones in a Secret, and the public ones in a ConfigMap."""

from base64 import b64decode, b64encode
from pathlib import Path
from tempfile import TemporaryDirectory

from dealdesk_common.runtime.keys import OPERATOR, make_keys
from dealdesk_common.settings.addresses import all_nodes
from dealdesk_common.settings.desk import Settings
from dealdesk_tools.admin.kubernetes.kubectl import Kubectl
from dealdesk_tools.admin.kubernetes.processes import PUBLIC_KEYS, SECRET_KEYS


def add_missing_keys(kubectl: Kubectl, settings: Settings) -> list[str]:
    """Returns the names that got a new key. A key that is in the Secret is never replaced."""
    secret = kubectl.find("secret", SECRET_KEYS)
    files: dict[str, str] = dict(secret.get("data", {})) if secret else {}
    with TemporaryDirectory() as folder:
        made = make_keys(
            Path(folder), [name for name in (*all_nodes(settings), OPERATOR) if f"{name}.key" not in files]
        )
        files |= {file.name: b64encode(file.read_bytes()).decode() for file in Path(folder).iterdir()}
    if made:
        # A replacement names the version that was read, so of two at once one is refused.
        new = {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": SECRET_KEYS}}
        kubectl.send("replace" if secret else "create", [(secret or new) | {"data": files}])
    public = {name: b64decode(text).decode() for name, text in files.items() if name.endswith(".key")}
    kubectl.send(
        "apply", [{"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": PUBLIC_KEYS}, "data": public}]
    )
    return made
