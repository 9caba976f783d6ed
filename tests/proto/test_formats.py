"""What was once sent or stored stays readable. scripts/wire_formats.py and scripts/stored_sample.py make the files."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import get_args

import msgpack
import msgspec
import pytest

from dealdesk_audit_log.snapshots import load_book
from dealdesk_audit_log.sql_store import open_store
from dealdesk_audit_log.verify import verify_desk
from dealdesk_common.base.times import LATEST
from dealdesk_common.settings.desk import Settings
from dealdesk_proto import wire
from dealdesk_proto.events import Event
from dealdesk_proto.log import Read
from dealdesk_proto.requests import Action
from dealdesk_quote_gateway.quote_base.base import QuoteBase
from dealdesk_tools.admin.storage.stores import copy_stores
from scripts import wire_formats

SAMPLES = sorted((Path(__file__).parent / "samples").iterdir())
STRUCTS, GOLDEN = wire_formats.structs(), wire_formats.golden()
RUN_IT = "run scripts/wire_formats.py"


def extends(new, old):
    """The same, but for fields that were added."""
    if isinstance(old, list):
        return len(new) >= len(old) and all(map(extends, new, old))
    if isinstance(old, dict):
        return all(key in new and extends(new[key], value) for key, value in old.items())
    return new == old


def test_a_frame_is_a_version_byte_and_plain_messagepack():
    assert wire.encode(Read(7)) == b"\x01\x92\xa4Read\x07" == b"\x01" + msgpack.packb(["Read", 7])


def test_the_schema_and_the_golden_bytes_are_up_to_date():
    is_current = json.loads(wire_formats.SCHEMA.read_text()) == json.loads(json.dumps(wire_formats.schema()))
    assert is_current, RUN_IT
    assert STRUCTS.keys() == GOLDEN.keys(), RUN_IT


def test_golden_bytes_still_mean_what_they_meant():
    for name, golden in GOLDEN.items():
        info, encoded = STRUCTS[name], bytes.fromhex(golden["hex"])
        union = next((union for union in (wire.Message, Event, Action) if info.cls in get_args(union)), info.cls)
        value = msgspec.msgpack.decode(encoded, type=union)
        assert type(value) is info.cls
        assert extends(msgpack.unpackb(msgspec.msgpack.encode(value)), msgpack.unpackb(encoded)), name
        if info.array_like:
            assert extends([field.name for field in info.fields], golden["fields"]), name


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: sample.name)
def test_an_earlier_releases_stores_open(sample, tmp_path, database_url):
    for dump in sample.glob("*.sql"):
        with closing(sqlite3.connect(tmp_path / f"{dump.stem}.db")) as connection:
            connection.executescript(dump.read_text())
    settings, expected = (
        Settings(data=tmp_path, database=database_url),
        json.loads((sample / "expected.json").read_text()),
    )
    if database_url:
        copy_stores(tmp_path, database_url, 1)
    (verdict,) = verify_desk(settings)
    assert (verdict.fault, verdict.head, verdict.hash) == ("", expected["head"], expected["hash"])
    accounts = load_book(open_store(settings, 0)).accounts.values()
    found = {str(a.number): [str(a.balance), sorted(a.positions), sorted(a.orders)] for a in accounts}
    assert found == expected["accounts"]
    with closing(QuoteBase(settings)) as base:
        assert [str(quote.bid) for quote in base.quotes("EURUSD", 0, LATEST)] == expected["bids"]
