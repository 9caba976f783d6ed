"""How the commands are listed, spelled and completed."""

import os
import subprocess
import sys
from pathlib import Path

import click
from click.testing import CliRunner

from dealdesk_tools import cli
from dealdesk_tools.cli.catalogue import MODULES, OLD_SUBCOMMANDS, SECTIONS


def dealdesk(*words):
    return CliRunner().invoke(cli.main, words, prog_name="dealdesk", catch_exceptions=False)


def listed(*words):
    text = dealdesk(*words, "--help").output.partition("\nCommands")[2]
    return [line.split()[0] for line in text.splitlines() if line[:2] == "  " and line[2] != " "]


def test_help_lists_the_commands_by_who_needs_them():
    headings = [line for line in dealdesk("--help").output.splitlines() if line.startswith("Commands")]
    assert headings == [f"Commands ({heading.lower()}):" for heading in SECTIONS]
    assert listed() == list(MODULES)


def test_no_command_is_left_out_of_the_catalogue():
    folder = Path(cli.__file__).parent
    defined = {
        f"{path.parent.name}.{path.stem}" for path in folder.glob("*/*.py") if "\ndef command(" in path.read_text()
    }
    assert defined - {"disputes.fairness"} == set(MODULES.values())  # That one is `audit fairness`.


def test_an_old_spelling_is_hidden_and_runs_the_same_command():
    assert "keys" not in listed()
    assert dealdesk("terms", "types").output == dealdesk("terms", "show").output != ""
    for name, spellings in OLD_SUBCOMMANDS.items():
        commands = cli.main.get_command(click.Context(cli.main), name).commands
        for old, new in spellings.items():
            assert (old in listed(name), new in listed(name)) == (False, True)
            assert commands[old].callback is commands[new].callback


def test_bash_completes_commands_and_options():
    script = dealdesk("completion", "bash").output
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def completed(*words):
        typed = f"COMP_WORDS=(dealdesk {' '.join(words)}); COMP_CWORD={len(words)}"
        program = f'{script}\n{typed}; _dealdesk_completion dealdesk; echo "${{COMPREPLY[@]}}"'
        done = subprocess.run(["bash", "-c", program], env=os.environ | {"PATH": path}, capture_output=True, text=True)
        return done.stdout.split()

    assert completed("accounts", "change") == ["change", "change-leverage"]
    assert completed("status", "--js") == ["--json"]
