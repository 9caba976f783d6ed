"""Fields of every route, given values that they should refuse or take as text: never a failure of the server."""

import random
import re

from tests.support.office import keyed, running_office

ODD = ["", "\0", "１２", "9" * 30, "-1", "1e-400", "1e14", "0.000000000000000001", "0001-01-01", "%", "é/../x"]
ODD_IN_JSON = [*ODD, 0, 2**62, 10**30, None, [], {}, ["\0"], {"instruments": 1}, {"types": {"x": {"extends": []}}}]
USUAL = {
    "symbol": "EURUSD",
    "period": "today",
    "client": "1",
    "client_id": "1",
    "name": "someone",
    "since": "2020-01-01",
    "start": "2100-01-01",
    "end": "2100-01-02",
    "shocks": ["EURUSD=-1%"],
    "patch": {"instruments": {"EURUSD": {"swap_long": 1}}},
    "measure": "widen_spread",
}
# These would end the session or the instrument, or need the quote base.
LEFT_OUT = re.compile("/api/(login|logout|me/password|delistings|bars|ticks)$")
TAGS_LEFT_OUT = {"claims", "disputes"}
SHARE_TRIED = 0.15  # the same ones each time; all of them take half a minute


def usual(name, schema):
    return USUAL.get(name) or schema.get("enum", ["1"])[0]


def calls(api, path, operation):
    """The usual call with one value changed, as (path, query, body)."""
    parameters = [p for p in operation.get("parameters", ()) if p["in"] != "header"]
    content = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
    named = re.search(r"schemas/(\w+)", str(content))
    model = api["components"]["schemas"][named[1]] if named else {"properties": {}}
    given = {p["name"]: usual(p["name"], p["schema"]) for p in parameters if p["required"]}
    body = {name: usual(name, model["properties"][name]) for name in model.get("required", ())}
    body |= {"why": "a test"} if "why" in model["properties"] else {}
    in_path = {p["name"] for p in parameters if p["in"] == "path"}

    def call(values, body):
        escaped = {name: "".join(f"%{byte:02x}" for byte in values[name].encode()) for name in in_path}
        return path.format(**escaped), {k: v for k, v in values.items() if k not in in_path}, body if named else None

    yield from (call(given | {p["name"]: odd}, body) for p in parameters for odd in ODD)
    yield from (call(given, body | {name: odd}) for name in model["properties"] for odd in ODD_IN_JSON)


def test_no_value_fails_the_server(tmp_path):
    with running_office(tmp_path) as office:
        office.quote("EURUSD", "1.10000", "1.10020")
        office.json("clients", "add", "Someone", "--type", "market", "--number", 1, "--deposit", 10_000)
        api, failures, made = office.admin.get(f"{office.url}/openapi.json").json(), [], 0
        dice = random.Random(1)
        for path, operations in api["paths"].items():
            for method, operation in operations.items():
                if LEFT_OUT.search(path) or TAGS_LEFT_OUT & set(operation["tags"]):
                    continue
                for where, query, body in calls(api, path, operation):
                    if dice.random() > SHARE_TRIED:
                        continue
                    answer = office.admin.request(method, office.url + where, params=query, json=body, headers=keyed())
                    made += 1
                    if answer.status_code >= 500 or '"internal_error"' in answer.text[:200]:
                        failures.append((method, where, query, body, answer.status_code))
        assert (failures, made > 3_000 * SHARE_TRIED) == ([], True)
        assert '"level": "error"' not in office.desk.supervisor.log_file("back-office").read_text()
        assert office.json("audit", "verify")["sound"]
