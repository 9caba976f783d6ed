"""A provider's own data dictionary, in QuickFIX's XML: which messages it takes, and which tags each may have."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.text import read_text

AllowedTags = dict[str, frozenset[int]]  # by message type, with the header's


def read_dictionary(file: Path) -> AllowedTags:
    try:
        root = ElementTree.fromstring(read_text(file).lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{file} is not XML: {error}") from error
    numbers = {field.get("name"): field.get("number", "").strip() for field in root.iterfind("fields/field")}
    components = {component.get("name"): component for component in root.iterfind("components/component")}

    def tags_in(parent: Element, seen: set[str]) -> Iterator[int]:
        for part in parent.iter():
            name = part.get("name", "")
            if part.tag in ("field", "group"):
                if not numbers.get(name, "").isdecimal():
                    raise InputError(f"{file} uses the field {name}, and gives no number for it")
                yield int(numbers[name])
            elif part.tag == "component" and part is not parent and name not in seen:
                if name not in components:
                    raise InputError(f"{file} uses the component {name}, and does not define it")
                seen.add(name)
                yield from tags_in(components[name], seen)

    header = frozenset(tag for part in root.iterfind("header") for tag in tags_in(part, set()))
    messages = root.findall("messages/message")
    if not messages:
        raise InputError(f"{file} lists no messages; it must be a data dictionary in QuickFIX's format")
    return {message.get("msgtype", ""): header.union(tags_in(message, set())) for message in messages}
