"""The table of fields, held to the dictionary and to the docs."""

from xml.etree import ElementTree

import pytest

from dealdesk_common.fix.dictionary import our_dictionary, stock_dictionary
from dealdesk_fix_gateway import fields
from dealdesk_fix_gateway.clients import RefusedError
from dealdesk_proto.fix import REQUIRED

OURS = ElementTree.fromstring(our_dictionary())
STOCK = ElementTree.parse(stock_dictionary()).getroot()
NUMBERS = {field.get("name"): int(field.get("number")) for field in OURS.find("fields")}
COMPONENTS = {component.get("name"): component for component in OURS.find("components")}


def tags_in(part, opened=()):
    """A group's members count only if its own tag is among `opened`."""
    tags = set()
    for child in part:
        if child.tag == "component":
            tags |= tags_in(COMPONENTS[child.get("name")], opened)
        else:
            tags.add(NUMBERS[child.get("name")])
            if NUMBERS[child.get("name")] in opened:
                tags |= tags_in(child, opened)
    return tags


def test_every_message_that_is_taken_has_a_row():
    assert set(fields.TABLE) == {"A", *REQUIRED}
    assert tags_in(STOCK.find("header")) | tags_in(STOCK.find("trailer")) == fields.ENVELOPE


@pytest.mark.parametrize("kind", fields.TABLE)
def test_each_field_is_obeyed_harmless_or_refused(kind):
    row, path = fields.TABLE[kind], f"messages/message[@msgtype='{kind}']"
    listed = [*row.obeyed, *row.harmless, *row.refused]
    assert sorted(listed) == sorted(tags_in(OURS.find(path), row.obeyed))
    if kind != "U1":
        assert tags_in(STOCK.find(path), row.obeyed) <= set(listed)


@pytest.mark.parametrize("kind", fields.TABLE)
def test_a_refusal_names_its_tag(kind):
    row = fields.TABLE[kind]
    fields.check({35: kind} | dict.fromkeys(row.harmless, "7") | {tag: only[0] for tag, only in row.only.items()})
    for tag in (*row.refused, *row.only):
        with pytest.raises(RefusedError) as refusal:
            fields.check({35: kind, tag: "77"})
        assert str(tag) in refusal.value.detail.split()
