"""A compiled build is used by the source that it was made from, and by no other."""

import ast
import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import msgspec
import pytest

from dealdesk_tools.compiled import loading
from dealdesk_tools.compiled.hot_modules import HOT_MODULES
from tests.support import machine

WHICH_FORM = """
from dealdesk_tools.compiled.loading import use_if_built
use_if_built()
import dealdesk_engine.engine
print("source" if dealdesk_engine.engine.__file__.endswith(".py") else "compiled")
"""


def python(*words, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != loading.SWITCH}
    return subprocess.run([sys.executable, *words], env=inherited | variables, capture_output=True, text=True)


@pytest.fixture
def built():
    machine.skip_if_quick()
    if not loading.is_built():
        machine.lacking("`make compile`")


@pytest.fixture
def edited(tmp_path):
    """A path on which one module, which is not itself compiled, differs."""
    package = Path(import_module("dealdesk_proto").__file__).parent
    with (Path(shutil.copytree(package, tmp_path / package.name)) / "values.py").open("a") as file:
        file.write("# edited\n")
    return str(tmp_path)


def test_no_hot_module_defines_a_struct():
    """mypyc would take it without a word, and drop its options and its fields' types, which are a stored format."""
    for name in HOT_MODULES:
        defined = [each for each in vars(import_module(name)).values() if getattr(each, "__module__", "") == name]
        assert [each for each in defined if isinstance(each, type) and issubclass(each, msgspec.Struct)] == []


def test_no_hot_module_asks_whether_an_item_is_the_very_same():
    """A tuple that is taken from a list is a copy in compiled code, so the answer would always be no."""
    folders = {folder.name: folder.parent for folder in loading.package_folders()}
    for name in HOT_MODULES:
        tree = ast.parse((folders[name.partition(".")[0]] / f"{name.replace('.', '/')}.py").read_text())
        for node in ast.walk(tree):
            if isinstance(node, ast.Compare) and isinstance(node.ops[0], (ast.Is, ast.IsNot)):
                sides = [node.left, *node.comparators]
                is_of_an_item = any(isinstance(side, ast.Subscript) for side in sides)
                assert not is_of_an_item or isinstance(sides[1], ast.Constant), f"{name}: {ast.unparse(node)}"


@pytest.mark.parametrize(("switch", "form"), [("", "compiled"), ("1", "compiled"), ("0", "source")])
def test_a_build_is_used_unless_it_is_switched_off(built, switch, form):
    assert python("-c", WHICH_FORM, DEALDESK_COMPILED=switch).stdout == f"{form}\n"


def test_any_edit_of_the_source_puts_the_build_out_of_use(built, edited):
    assert python("-c", WHICH_FORM, PYTHONPATH=edited).stdout == "source\n"


def test_a_program_that_has_imported_the_source_keeps_it(built):
    assert python("-c", "import dealdesk_common.base.decimals" + WHICH_FORM).stdout == "source\n"


@pytest.mark.parametrize(("switch", "why"), [("1", "run `dealdesk compile`"), ("yes", "'yes' is neither 0")])
def test_a_switch_that_cannot_be_obeyed_is_refused(edited, switch, why):
    done = python("-m", "dealdesk_tools", "simulate", PYTHONPATH=edited, DEALDESK_COMPILED=switch)
    assert (done.returncode, why in done.stderr) == (1, True)


def test_without_a_compiler_the_command_says_so_and_the_last_build_stays(built, edited):
    done = python("-m", "dealdesk_tools", "compile", PYTHONPATH=edited, CC="no-such-compiler", DEALDESK_COMPILED="1")
    assert (done.returncode, "no-such-compiler is not on PATH" in done.stderr, loading.is_built()) == (1, True, True)
