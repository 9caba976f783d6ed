"""The stock FIX 4.4 dictionary as quickfix installed it, and ours, which is derived from it."""

import sysconfig
from functools import cache
from importlib.metadata import files
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from dealdesk_common.base.errors import DeskError
from dealdesk_proto.fix import ADDITIONS, ALSO_TAKEN, MESSAGES, REQUIRED


@cache
def stock_dictionary() -> Path:
    usual = Path(sysconfig.get_path("data")) / "share/quickfix/FIX44.xml"
    if usual.is_file():
        return usual
    for file in files("quickfix") or ():
        if file.name == "FIX44.xml" and (found := Path(str(file.locate())).resolve()).is_file():
            return found
    raise DeskError(f"quickfix's FIX44.xml is not at {usual}; install quickfix again")


def field_names() -> dict[int, str]:
    stock = ElementTree.parse(stock_dictionary()).getroot().iterfind("fields/field")
    return {int(field.attrib["number"]): field.attrib["name"] for field in stock} | {x.value: x.name for x in ADDITIONS}


def our_dictionary() -> str:
    """Returns the XML of FIX 4.4 with our additions."""
    root = ElementTree.parse(stock_dictionary()).getroot()
    fields = root.findall("fields")[0]
    for extra, addition in ADDITIONS.items():
        SubElement(fields, "field", number=str(extra.value), name=extra.name, type=addition.type)
    by_tag = {int(field.attrib["number"]): field for field in fields}
    messages = {message.attrib["msgtype"]: message for message in root.iterfind("messages/message")}

    def add(kind: str, tag: int) -> None:
        parent = root.findall("components/component[@name='SecListGrp']/group")[0] if kind == "y" else messages[kind]
        SubElement(parent, "field", name=by_tag[tag].attrib["name"], required="N")

    for kind, (name, tags) in MESSAGES.items():
        messages[kind] = SubElement(root.findall("messages")[0], "message", name=name, msgtype=kind, msgcat="app")
        SubElement(by_tag[35], "value", enum=kind, description=name)
        for tag in tags:
            add(kind, tag)
    for kind, tags in ALSO_TAKEN.items():
        for tag in tags:
            add(kind, tag)
    for extra, addition in ADDITIONS.items():
        for kind in addition.messages.split():
            add(kind, extra)
    for kind, tags in REQUIRED.items():
        _require_only(messages[kind], {by_tag[tag].attrib["name"] for tag in tags})
    ElementTree.indent(root, " ")
    return ElementTree.tostring(root, encoding="unicode") + "\n"


def _require_only(message: Element, names: set[str]) -> None:
    for part in message:
        part.set("required", "Y" if part.attrib["name"] in names else "N")
