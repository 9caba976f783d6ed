import re
import socket

import pytest
from click.testing import CliRunner

from dealdesk_common.base.errors import InputError
from dealdesk_common.providers.endpoints import check_providers
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_common.settings.desk import load_settings
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_tools.admin.starter import free_base_port, write_starter_files
from dealdesk_tools.cli import main
from tests.support.demos import dealdesk, started
from tests.support.ports import port_range
from tests.support.waiting import wait_for


@pytest.fixture
def file(tmp_path):
    write_starter_files(tmp_path, 9800)
    return tmp_path / "desk.toml"


def test_a_new_desk_runs_as_it_is(tmp_path):
    with port_range() as port:
        assert dealdesk("init", "--base-port", port, cwd=tmp_path).returncode == 0
        with started("up", tmp_path) as desk, DirectConnection(desk.settings) as line:
            wait_for(lambda: any(quote.symbol == "BTCUSD" for quote in line.last_quotes()))
            assert dealdesk("logins", "add", "admin", "--role", "admin", cwd=tmp_path).returncode == 0
            assert line.book().facts.logins["admin"].role == "admin"


def test_a_new_desk_keeps_clear_of_ports_in_use():
    with port_range() as port, socket.create_server(("127.0.0.1", port + 1)):
        # The second block lies wholly in this test's own range, so no other test can have a port in it.
        assert free_base_port(port - 60) == port + 40


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "terms.toml").write_text("mine")
    run = dealdesk("init", tmp_path)
    assert (run.returncode, run.stderr) == (1, f"Error: {tmp_path}/terms.toml exists already; nothing was written\n")
    assert [path.name for path in tmp_path.iterdir()] == ["terms.toml"]


def test_every_commented_key_is_valid(file):
    for path in (file, file.with_name("terms.toml")):
        path.write_text(re.sub(r"(?m)^(\s*)# (\[|\{|[\w.\"*]+ = )", r"\1\2", path.read_text()))
    settings = load_settings(file, {})
    check_providers(settings)
    assert (settings.providers["acme"].orders.port, settings.mail.port) == (444, 587)
    assert TermsFile(settings.terms).load().hedging.rules[0].types == ("direct",)


def test_the_environment_overrides_the_file(file):
    (secret := file.with_name("secret")).write_text("s3cret\n")
    environment = {
        "DEALDESK_BASE_PORT": "7000",
        "DEALDESK_STANDBY": "yes",
        "DEALDESK_MAIL__PASSWORD_FILE": str(secret),
        "DEALDESK_SIMULATED__MADE_UP__SEED": "7",
        "DEALDESK_TOKEN": "not a setting",
    }
    settings = load_settings(file, environment)
    assert (settings.base_port, settings.standby, settings.mail.password) == (7000, True, "s3cret")
    assert settings.simulated["made-up"].seed == 7


@pytest.mark.parametrize(
    ("old", "new", "environment", "words"),
    [
        ("base_port =", "baseport =", {}, "desk.toml: baseport: unknown key; the nearest is base_port"),
        ("version = 1", "version = 2", {}, "version 2 is from a newer release"),
        ("", "", {"DEALDESK_WEB__PORT": "web"}, "DEALDESK_WEB__PORT: web.port: expected a number"),
    ],
)
def test_a_mistake_is_named(file, old, new, environment, words):
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=re.escape(words)):
        load_settings(file, environment)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_settings_as_windows_saves_them(file, encoding):
    file.write_text(file.read_text().replace('"Dealdesk"', '"Брокер"'), encoding, newline="\r\n")
    assert load_settings(file, {}).name == "Брокер"


def test_a_relative_folder_in_the_environment_is_the_desks_own(file, monkeypatch):
    monkeypatch.chdir(file.parent.parent)
    environment = {"DEALDESK_DATA": file.parent.name}
    assert load_settings(file, environment).data == file.parent
    (file.parent / file.parent.name).mkdir()
    (file.parent / file.parent.name / "log_0.db").touch()
    with pytest.raises(InputError, match="holds a desk's log too"):
        load_settings(file, environment)


def test_the_folder_that_a_command_is_given_outranks_the_environment(file, tmp_path):
    write_starter_files(tmp_path / "other", 9800)
    words = ["migrate", "--data", str(tmp_path / "other")]
    assert CliRunner().invoke(main, words, env={"DEALDESK_DATA": str(file.parent)}).exit_code == 0
    assert list(tmp_path.rglob("log_0.db")) == [tmp_path / "other/log_0.db"]
