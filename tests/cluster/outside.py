"""What a desk has around it, in a namespace of its own: PostgreSQL, and a pod with the provider and the clients."""

import os
import secrets

from dealdesk_tools.admin.kubernetes.kubectl import Kubectl
from tests.support.certificates import write_certificate
from tests.support.postgres import IMAGE as POSTGRES_IMAGE

DESK = "dealdesk-test"
OUTSIDE = "dealdesk-test-outside"
DEMO = "dealdesk-test-demo"
PROVIDER_HOST = f"provider.{OUTSIDE}"

# EURUSD is hedged whole, and account 2 passes through. GBPUSD only falls, to stop accounts out.
TERMS = """
instruments.EURUSD = { base = "EUR", quote = "USD", digits = 5, hours = "always" }
instruments.GBPUSD = { base = "GBP", quote = "USD", digits = 5, hours = "always" }
types.market = { execution = "market" }
types.doomed = { execution = "market", margin_call_level = 100, stop_out_level = 100 }
hedging.rules = [{ mode = "pass_through", accounts = [2] }]
hedging.limit_lots = { "*" = 0, GBPUSD = 100000 }
"""
PROVIDER_SETTINGS = """
data = "/data"
bus = { listen = "0.0.0.0", keys = "/data/keys" }
simulated.acme = { tls_certificate = "/provider/acme.pem", quotes_per_second = 4, prices = { GBPUSD = 2 } }
[providers.acme]
symbol_style = "slash"
prices = { port = 9443, tls = true, username = "ours", password = "PASSWORD" }
orders = { port = 9444, tls = true, username = "ours", password = "PASSWORD" }
"""
START_PROVIDER = "dealdesk make-keys && exec dealdesk run provider-acme"


def made(kind, name, version="v1", **rest):
    return {"apiVersion": version, "kind": kind, "metadata": {"name": name}, **rest}


def secret(name, files):
    return made("Secret", name, stringData=files)


def certificate(folder, host):
    """The certificate and its key."""
    pem = write_certificate(folder / f"{host}.pem", host).read_text()
    end = pem.index("-----BEGIN PRIVATE")
    return pem[:end], pem[end:]


def pod(name, node, container, ports, volumes=()):
    labels = {"outside": name}
    container = container | {
        "name": name,
        "readinessProbe": {"tcpSocket": {"port": ports[0]}, "periodSeconds": 2},
        "resources": {"requests": {"cpu": "300m"}},
        "volumeMounts": [{"name": "data", "mountPath": "/data"}, *container.get("volumeMounts", ())],
    }
    spec = {
        "nodeName": node,
        "tolerations": [{"operator": "Exists"}],
        "enableServiceLinks": False,
        "terminationGracePeriodSeconds": 2,
        "containers": [container],
        "volumes": [{"name": "data", "emptyDir": {}}, *volumes],
    }
    service = {"selector": labels, "ports": [{"name": f"port-{port}", "port": port} for port in ports]}
    return [
        made("Pod", name, spec=spec) | {"metadata": {"name": name, "labels": labels}},
        made("Service", name, spec=service),
    ]


def set_up(folder, node, image):
    """Also makes the desk's namespace, with the Secrets that the guide lists."""
    password = secrets.token_hex(8)
    url = f"postgresql://dealdesk:{password}@postgres.{OUTSIDE}/postgres"
    acme, fix, web = (certificate(folder, host) for host in (PROVIDER_HOST, f"fix.{DESK}", f"web.{DESK}"))
    Kubectl().send("create", [made("Namespace", DESK), made("Namespace", OUTSIDE)], "--save-config")
    Kubectl(DESK).send(
        "create",
        [
            secret("database", {"url": url}),
            *(secret(f"acme-{each}", {"password": password, "ca.crt": acme[0]}) for each in ("prices", "orders")),
            *(
                secret(name, {"tls.crt": crt, "tls.key": key})
                for name, (crt, key) in (("fix-tls", fix), ("web-tls", web))
            ),
        ],
    )
    settings = {"POSTGRES_USER": "dealdesk", "POSTGRES_PASSWORD": password, "PGDATA": "/data/postgres"}
    postgres = {
        "image": os.environ.get("POSTGRES_IMAGE") or POSTGRES_IMAGE,
        "env": [{"name": name, "value": value} for name, value in (settings | {"PGPASSWORD": password}).items()],
    }
    provider = {
        "image": image,
        "command": ["sh", "-c", START_PROVIDER],
        "env": [{"name": "DEALDESK_CONFIG", "value": "/provider/desk.toml"}],
        "volumeMounts": [{"name": "files", "mountPath": "/provider"}],
    }
    files = {
        "desk.toml": PROVIDER_SETTINGS.replace("PASSWORD", password),
        "terms.toml": TERMS,
        "acme.pem": "".join(acme),
        "fix.crt": fix[0],
    }
    outside = Kubectl(OUTSIDE)
    outside.run("wait", "--for=create", "serviceaccount/default")
    outside.send(
        "create",
        [
            secret("files", files),
            *pod("postgres", node, postgres, [5432]),
            *pod(
                "provider", node, provider, [9820, 9443, 9444], [{"name": "files", "secret": {"secretName": "files"}}]
            ),
        ],
    )
    outside.run("wait", "--for=condition=Ready", "pods", "--all", "--timeout=300s")
