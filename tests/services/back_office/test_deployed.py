"""The back office as it is deployed: on PostgreSQL, over HTTPS, with the real quote gateway and providers."""

import datetime as dt
import ssl

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from dealdesk_common.base.topology import BACK_OFFICE
from dealdesk_provider.control import ProviderControl
from dealdesk_tools.cli.office.api import Api, RefusedError
from tests.support.desks import running_desk
from tests.support.postgres import postgres_server
from tests.support.providers import PRICE_NODES, TWO_PROVIDERS
from tests.support.waiting import wait_for

WEB = """
[web]
certificate = "web.pem"
key = "web.pem"
session_hours = 0.0008
requests_per_second = 1
"""


def self_signed():
    key, now = ec.generate_private_key(ec.SECP256R1()), dt.datetime.now(dt.UTC)
    name = x509.Name.from_rfc4514_string("CN=desk.example")
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - dt.timedelta(1), now + dt.timedelta(1))
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return builder.sign(key, hashes.SHA256()).public_bytes(pem) + secret


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deployed")
    (folder / "web.pem").write_bytes(self_signed())
    settings = f'database = "{postgres_server().new_database()}"\n{WEB}{TWO_PROVIDERS}'
    with running_desk(folder, (*PRICE_NODES, BACK_OFFICE), settings) as running:
        yield running


@pytest.fixture
def api(desk):
    api = Api.local(desk.settings)
    yield api
    api.close()


def new_client(api):
    return api.post(
        "/clients", {"name": "Zoë", "email": "zoe@example.com", "accounts": [{"type": "market"}], "why": "x"}
    )


def test_charts_and_health_come_from_the_quote_gateway(desk, api):
    ProviderControl(desk.settings).pin("EURUSD", "1.23450", "1.23470")

    def last(path, field, **query):
        return [item[field] for item in api.get(path, symbol="EURUSD", **query)["items"][-1:]]

    wait_for(lambda: last("/bars", "close") == ["1.23450"])
    wait_for(lambda: [float(ask) for ask in last("/ticks", "ask", since=0)] == [1.2347])
    wait_for(
        lambda: (
            [(p["provider"], p["connected"]) for p in api.get("/providers")["health"]]
            == [("alpha", True), ("beta", True)]
        )
    )


def test_mail_is_kept_in_postgres_and_written_to_the_outbox(desk, api):
    [number] = new_client(api)["accounts"]
    api.post("/notices", {"subject": "Grüße", "text": "100% for Zoë?", "why": "news"})
    wait_for(
        lambda: (
            [(m["text"], m["delivery"]) for m in api.items(f"/accounts/{number}/mail")] == [("100% for Zoë?", "sent")]
        )
    )
    [file] = (desk.settings.data / "outbox").glob(f"*-{number}.eml")
    assert "To: zoe@example.com" in file.read_text("ascii")


def test_a_session_expires_and_a_client_is_held_to_the_rate(desk, api):
    made, context = new_client(api), ssl.create_default_context(cafile=desk.settings.data / "web.pem")
    context.check_hostname = False
    with httpx.Client(base_url=f"{api.url}/api", verify=context, trust_env=False, timeout=60) as browser:
        answer = browser.post("/login", json={"login": made["id"], "password": made["password"]})
        assert "Secure" in answer.headers["set-cookie"]
        session = {"Authorization": f"Bearer {answer.json()['token']}"}
        wait_for(lambda: browser.get("/me", headers=session).status_code == 401)
        token = {"Authorization": f"Bearer {api.post('/tokens', {'login': made['id']})['token']}"}
        wait_for(lambda: browser.get("/me", headers=token).status_code == 429)
    with pytest.raises(RefusedError, match="there is no account 5"):
        api.get("/accounts/5")
