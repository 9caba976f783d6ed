"""Lists all that a program may rely on, one thing a line. At a release, keep the list with a desk running:

    .venv/bin/python scripts/public_surface.py demo-data/desk.toml > tests/system/released/VERSION.txt

The tests hold every later build to each list that is kept. Messages and stored records are held by their golden bytes.
"""

import ast
import importlib
import inspect
import pkgutil
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import click
import httpx
import msgspec

from dealdesk_common.settings.addresses import address_of, all_nodes, web_port
from dealdesk_common.settings.desk import Settings, load_settings
from dealdesk_proto import fix
from dealdesk_proto.reasons import Reason
from dealdesk_proto.terms import Terms
from dealdesk_tools.cli import main

PACKAGES = ("dealdesk_client", "dealdesk_proto", "dealdesk_common", "dealdesk_provider.control")


def flags_of(command: click.Command) -> list[str]:
    options = [parameter for parameter in command.params if isinstance(parameter, click.Option)]
    return [flag for option in options for flag in (*option.opts, *option.secondary_opts)]


def commands(command: click.Command = main, words: tuple[str, ...] = ()) -> Iterator[str]:
    yield " ".join(["command", "dealdesk", *words, *flags_of(command)])
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands(command.get_command(context, name), (*words, name))


def _defined_in(module: ModuleType) -> Iterator[str]:
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, (ast.FunctionDef, ast.ClassDef)):
            yield node.name
        elif isinstance(node, (ast.Assign, ast.AnnAssign)):
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                yield from (each.id for each in ast.walk(target) if isinstance(each, ast.Name))
        if isinstance(node, ast.ClassDef):
            yield from (f"{node.name}.{member}" for member in vars(getattr(module, node.name)))


def python_names() -> Iterator[str]:
    for package in map(importlib.import_module, PACKAGES):
        inside = pkgutil.walk_packages(getattr(package, "__path__", []), f"{package.__name__}.")
        for module in map(importlib.import_module, [package.__name__, *(each.name for each in inside)]):
            names = _defined_in(module) if Path(module.__file__).read_text() else ()
            public = {name for name in names if "._" not in f".{name}"}
            yield " ".join(["python", module.__name__, *sorted(public)])


def _keys(info: Any, path: str) -> Iterator[str]:
    match info:
        case msgspec.inspect.StructType():
            for field in info.fields:
                yield f"{path}{field.encode_name}"
                yield from _keys(field.type, f"{path}{field.encode_name}.")
        case msgspec.inspect.UnionType():
            for each in info.types:
                yield from _keys(each, path)
        case msgspec.inspect.DictType():
            yield from _keys(info.value_type, f"{path}NAME.")
        case msgspec.inspect.CollectionType():
            yield from _keys(info.item_type, path)


def keys_and_codes() -> Iterator[str]:
    yield from (f"setting {key}" for key in _keys(msgspec.inspect.type_info(Settings), ""))
    yield from (f"term {key}" for key in _keys(msgspec.inspect.type_info(Terms), ""))
    yield from (f"reason {reason.value}" for reason in Reason)
    yield from (f"fix {tag.value} {tag.name}" for tag in fix.Extra)


def served(settings: Settings) -> Iterator[str]:
    """The routes of a running desk with their parameters, and its metrics."""
    with httpx.Client(trust_env=False, timeout=60) as http:
        for path, methods in http.get(f"http://127.0.0.1:{web_port(settings)}/openapi.json").json()["paths"].items():
            for method, operation in methods.items():
                route = f"route {method.upper()} {path}"
                yield route
                yield from (
                    f"{route} ?{each['name']}" for each in operation.get("parameters", ()) if each["in"] == "query"
                )
        for node in all_nodes(settings):
            text = http.get(f"http://127.0.0.1:{address_of(settings, node).health}/metrics").text
            yield from (f"metric {name}" for name in re.findall(r"# TYPE (dealdesk_\w+)(?<!_created) ", text))


if __name__ == "__main__":
    desk = load_settings(Path(sys.argv[1]))
    print(*sorted({*commands(), *python_names(), *keys_and_codes(), *served(desk)}), sep="\n")
