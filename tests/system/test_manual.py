"""The manual is current, its links lead somewhere, and its commands exist."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest

from dealdesk_tools.cli import main
from scripts.reference import PAGES
from tests.support.paths import ROOT

OUTSIDE = [*ROOT.glob("*.md"), *ROOT.glob("libs/*/README.md"), *ROOT.glob("services/*/README.md")]
WRITTEN = [page for page in (ROOT / "docs").rglob("*.md") if page.name not in PAGES]


@pytest.mark.slow
@pytest.mark.parametrize("name", PAGES)
def test_a_generated_page_is_current(name):
    assert (ROOT / "docs/reference" / name).read_text("utf-8") == PAGES[name](), "run `make docs`"


@pytest.mark.slow
def test_the_site_builds_with_no_broken_link(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    shutil.copy(ROOT / "mkdocs.yml", tmp_path)
    command = [Path(sys.executable).with_name("zensical"), "build", "--strict"]
    built = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert built.returncode == 0, built.stdout + built.stderr
    assert "stop-out" in (tmp_path / "site/search.json").read_text()


def test_every_page_is_in_the_sites_menu():
    pages = [str(page.relative_to(ROOT / "docs")) for page in (ROOT / "docs").rglob("*.md")]
    assert sorted(pages) == sorted(re.findall(r"- (\S+\.md)", (ROOT / "mkdocs.yml").read_text()))


def test_the_pages_outside_the_site_link_to_files_and_headings_that_exist():
    for page in OUTSIDE:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page}: {path}"
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text()) if anchor else ()
            assert not anchor or anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def unknown_in(words):
    command, context = main, click.Context(main)
    flags = {"--help"}
    for word in words:
        flags |= {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
        if word.startswith("--") and word.partition("=")[0] not in flags:
            yield word
        elif isinstance(command, click.Group) and word in command.list_commands(context):
            command = command.get_command(context, word)
        elif command is main and re.fullmatch("[a-z][a-z-]+", word):
            yield word


@pytest.mark.slow
def test_every_command_and_option_in_the_manual_exists():
    faults = []
    for page in (*WRITTEN, *OUTSIDE):
        text = page.read_text().replace("\\\n", " ")
        for line in re.findall(r"(?m)(?:^|`|-- |\| )dealdesk ([^`\n]+)", text):
            words = shlex.split(re.split(r" [#>|&]|; ", line)[0])
            faults += [f"{page.name}: {word} in {line}" for word in unknown_in(words)]
    assert faults == []
