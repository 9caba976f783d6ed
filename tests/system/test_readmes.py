"""The READMEs lead to files that exist."""

import re

import pytest

from tests.support.paths import ROOT

READMES = sorted([*ROOT.glob("libs/*/README.md"), *ROOT.glob("services/*/README.md")])


@pytest.mark.parametrize("readme", READMES, ids=lambda readme: readme.parent.name)
def test_a_readme_lists_only_modules_that_exist(readme):
    (package,) = readme.parent.glob("dealdesk_*")
    tables = re.findall(r"(?m)^\| (?:module|folder).*\n((?:\|.*\n)+)", readme.read_text())
    names = [
        name for table in tables for row in table.splitlines() for name in re.findall("`(.+?)`", row.split("|")[1])
    ]
    assert [name for name in names if not ((package / name).is_dir() or (package / f"{name}.py").is_file())] == []


@pytest.mark.parametrize(
    ("question", "definition"),
    [
        ("a stop loss triggers", "def fire("),
        ("a Logon is checked", "def fault("),
        ("a withdrawal is approved", "def decide("),
    ],
)
def test_the_map_leads_to_the_code(question, definition):
    row = re.search(rf"where {question}.*?\]\((.+?)\): `(.+?)`", (ROOT / "README.md").read_text())
    (file,) = (ROOT / row[1]).glob(f"dealdesk_*/{row[2]}")
    assert definition in file.read_text()
