"""The demo's files."""

import json
from pathlib import Path

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.files.ticks import TickFile
from dealdesk_common.runtime.passwords import new_password
from dealdesk_common.settings.desk import SETTINGS_FILE, Settings, load_settings
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_tools.admin.starter import template
from dealdesk_tools.admin.supervisor import lock_folder

_HEADING = "# `dealdesk demo` writes this file anew at each start. For a desk of your own, run `dealdesk init`.\n"


def prepare(folder: Path, base_port: int, ticks: dict[str, Path], speed: float) -> Settings:
    file, terms_file = folder / SETTINGS_FILE, folder / "terms.toml"
    if file.exists() and not file.read_bytes().startswith(_HEADING.encode()):
        raise InputError(f"{folder} holds a desk that is not a demo; run it with `dealdesk up`, or name another folder")
    for path in ticks.values():
        if next(iter(TickFile(path)), None) is None:
            raise InputError(f"{path}: holds no ticks")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with lock_folder(folder):
        if not terms_file.exists():
            terms_file.write_text(template("demo-terms.toml"))
        instruments = TermsFile(terms_file).load().instruments
        for symbol in ticks:
            if symbol not in instruments:
                raise InputError(f"--ticks: {terms_file} has no instrument {symbol}; {nearest(symbol, instruments)}")
        files = ", ".join(f"{_quoted(symbol)} = {_quoted(str(path.resolve()))}" for symbol, path in ticks.items())
        playing = f"ticks = {{ {files} }}\nspeed = {speed}"
        text = template("demo-desk.toml").format(base_port=base_port, playing=playing, password=new_password())
        file.write_text(_HEADING + text, "utf-8")
    return load_settings(file)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
