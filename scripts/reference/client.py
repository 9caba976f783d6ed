"""The Python client's calls and values, from its source."""

import ast
import inspect
from collections.abc import Iterator

import dealdesk_client
from scripts.reference.writing import page_of, paragraphs

INTRODUCTION = """`dealdesk_client` is a small, blocking FIX client.
[Write a FIX client](../guides/write-a-fix-client.md)
shows it at work. Volumes are in units, times are in microseconds since 1970, and a `Number` is a `Decimal`, an `int` or
a `str`. An `id` is the order's ClOrdID; give one of your own to be able to send the order again safely."""


def page() -> str:
    values = [getattr(dealdesk_client, name) for name in dealdesk_client.__all__ if name != "Client"]
    parts = (part for kind in values for part in _value(kind))
    return page_of("Python client", "dealdesk_client", INTRODUCTION, *_calls(), "## Values", *parts)


def _calls() -> Iterator[str]:
    (client,) = ast.parse(inspect.getsource(dealdesk_client.Client)).body
    yield from ("## Client", paragraphs(ast.get_docstring(client)))
    for call in client.body:
        if isinstance(call, ast.FunctionDef) and (call.name == "__init__" or not call.name.startswith("_")):
            arguments = ast.unparse(call.args).removeprefix("self").removeprefix(", ").replace("=", " = ")
            if call.name == "__init__":
                yield _code(f"Client({arguments})")
            else:
                yield from (f"### {call.name}", _code(f"{call.name}({arguments}) -> {ast.unparse(call.returns)}"))
                yield paragraphs(ast.get_docstring(call))


def _value(kind: type) -> Iterator[str]:
    source = inspect.getsource(kind)
    (definition,) = ast.parse(source).body
    fields = [
        source.splitlines()[each.lineno - 1].strip() for each in definition.body if isinstance(each, ast.AnnAssign)
    ]
    yield from (f"### {kind.__name__}", paragraphs(ast.get_docstring(definition)), _code("\n".join(fields)))


def _code(text: str) -> str:
    return f"```text\n{text}\n```" if text else ""
