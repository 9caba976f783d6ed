"""A program written against a release keeps working. Routes and metrics need a desk: test_watching.py has those."""

import subprocess
import sys

import click
import pytest

from dealdesk_common.state.account import Account
from dealdesk_proto import events, log
from dealdesk_tools.cli import main
from scripts import public_surface
from tests.support.form import source_process
from tests.support.released import missing_names, released


def test_every_released_command_takes_its_released_flags():
    for line in released("command"):
        words = line.split()[2:]
        command = main
        for name in (word for word in words if word[0] != "-"):
            command = command.get_command(click.Context(command), name)
            assert command, line
        assert {word for word in words if word[0] == "-"} <= set(public_surface.flags_of(command)), line


def test_every_released_python_name_is_still_there():
    """A program that imports us gets the source."""
    with source_process() as process:
        assert process.submit(missing_names, released("python")).result() == []


def test_every_released_setting_term_reason_and_fix_field_is_still_there():
    assert released("setting", "term", "reason", "fix") - set(public_surface.keys_and_codes()) == set()


def test_an_old_name_is_the_new_thing_and_warns():
    with pytest.deprecated_call(match="Claim is now dealdesk_proto.log.TakeLease"):
        assert log.Claim is log.TakeLease
    with pytest.deprecated_call(match="Account.routings is now pass_throughs"):
        assert Account.routings is Account.pass_throughs
    assert events.PassedThrough.__struct_config__.tag == "Routed"
    assert not hasattr(log, "Nothing")


def test_an_old_module_warns_at_the_line_that_imports_it():
    program = "\nfrom dealdesk_common.links import nodes\nfrom dealdesk_common.rules.standing import Figures"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert [line for line in done.stderr.splitlines() if "Warning" in line] == [
        "<string>:2: DeprecationWarning: dealdesk_common.links.nodes is now dealdesk_common.base.topology",
        "<string>:3: DeprecationWarning: dealdesk_common.rules.standing is now dealdesk_engine.margin.margin_status",
    ]


@pytest.mark.parametrize(
    "first_line",
    [
        "from dealdesk_client.line import Line",
        "from dealdesk_common.rules.market import Tariff",
        "from dealdesk_proto.events import Routing",
    ],
)
def test_an_old_name_works_as_a_programs_first_import(first_line):
    done = subprocess.run([sys.executable, "-c", first_line], capture_output=True, text=True)
    assert "Traceback" not in done.stderr
    assert "DeprecationWarning" in done.stderr
