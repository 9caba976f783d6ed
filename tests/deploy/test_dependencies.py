"""What the project says that it needs, held to what it imports and to its lock files."""

import ast
import json
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

OWN_ENVIRONMENT = {"nautilus_trader"}  # The benchmark runs its yardstick under another Python.
FROM_AN_EXTRA = {"mypyc": "compile"}


@pytest.fixture(scope="module")
def root(pytestconfig):
    return pytestconfig.rootpath


@pytest.fixture(scope="module")
def project(root):
    return tomllib.loads((root / "pyproject.toml").read_text())


@pytest.fixture(scope="module")
def declared(project):
    return {canonicalize_name(each.name): each for each in map(Requirement, project["project"]["dependencies"])}


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module


@pytest.mark.slow
def test_every_import_is_declared(root, project, declared):
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    files = [file for package in packages for file in (root / package).rglob("*.py")]
    imported = {name.partition(".")[0] for file in files for name in imported_by(file)}
    outside = {name for name in imported - sys.stdlib_module_names - OWN_ENVIRONMENT if not name.startswith("dealdesk")}
    owners, extras = packages_distributions(), project["project"]["optional-dependencies"]
    for name, extra in FROM_AN_EXTRA.items():
        outside.remove(name)
        assert set(owners[name]) <= {Requirement(each).name for each in extras[extra]}
    assert "msgspec" in outside
    assert {name for name in outside if declared.keys().isdisjoint(map(canonicalize_name, owners[name]))} == set()


def test_every_dependency_has_one_bound_for_the_lowest_run_to_pin(declared):
    operators = {name: [bound.operator for bound in each.specifier] for name, each in declared.items()}
    assert {name: found for name, found in operators.items() if found not in ([">="], ["=="])} == {}


def test_every_dependency_is_locked_within_its_bound(root, declared):
    locked = dict(re.findall(r"(?m)^([\w.-]+)==(\S+)", (root / "requirements.lock").read_text()))
    assert [name for name, each in declared.items() if name not in locked or locked[name] not in each.specifier] == []


@pytest.mark.parametrize("name", ["requirements.lock", "package-lock.json", "package.json", ".npmrc", "pyproject.toml"])
def test_no_address_ties_the_install_to_one_registry(root, name):
    assert "://" not in (root / name).read_text()


def test_every_npm_package_is_locked_to_a_hash(root):
    packages = json.loads((root / "package-lock.json").read_text())["packages"]
    assert [name for name, entry in packages.items() if name and "integrity" not in entry] == []
