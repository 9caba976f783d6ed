"""Finds the port, login and password to connect with, from a desk's own folder."""

from pathlib import Path
from typing import NamedTuple

import msgspec

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.files.text import read_text
from dealdesk_common.settings.addresses import fix_port
from dealdesk_common.settings.desk import SETTINGS_FILE, load_settings

DEMO_FILE = "demo.json"


class _DemoLogin(msgspec.Struct):
    login: str
    password: str


class _Demo(msgspec.Struct):
    fix_port: int
    logins: list[_DemoLogin]
    other_logins: list[_DemoLogin] = []


class Found(NamedTuple):
    port: int | None
    login: str | None
    password: str | None


def find_in(folder: Path, login: str | None, *, needs_password: bool) -> Found:
    """A demo gives its port and its logins; a broker's own desk only its port."""
    file = folder / DEMO_FILE
    if not file.is_file():
        has_settings = (folder / SETTINGS_FILE).is_file()
        return Found(fix_port(load_settings(folder / SETTINGS_FILE)) if has_settings else None, login, None)
    try:
        demo = msgspec.json.decode(read_text(file), type=_Demo)
    except msgspec.DecodeError as error:
        raise InputError(f"{file}: {error}") from error
    passwords = {entry.login: entry.password for entry in (*demo.logins, *demo.other_logins)}
    login = login or next(iter(passwords), None)
    if login and login not in passwords and needs_password:
        raise InputError(f"{file} has no login {login} ({nearest(login, passwords)}); for another, give --password")
    return Found(demo.fix_port, login, passwords.get(login or ""))
