"""The files that a new desk starts from."""

import re
from importlib.resources import files
from pathlib import Path

from dealdesk_common.base.errors import InputError
from dealdesk_common.settings.desk import SETTINGS_FILE
from dealdesk_common.settings.terms_file import BUNDLED
from dealdesk_tools.admin.supervisor import is_free


def template(name: str) -> str:
    return (files("dealdesk_tools") / "templates" / name).read_text("utf-8")


def free_base_port(usual: int) -> int:
    """The usual base port or, if that is taken (as by a demo), the next free block of a hundred."""
    return next(
        (base for base in range(usual, usual + 1_000, 100) if all(map(is_free, range(base, base + 100)))), usual
    )


def write_starter_files(folder: Path, base_port: int) -> list[Path]:
    settings = re.sub(r"(?m)^base_port = \d+", f"base_port = {base_port}", template(SETTINGS_FILE))
    contents = {
        folder / "instruments.csv": (BUNDLED / "instruments.csv").read_text("utf-8"),
        folder / "terms.toml": template("terms.toml"),
        folder / SETTINGS_FILE: settings,
    }
    if taken := next((path for path in reversed(contents) if path.exists()), None):
        raise InputError(f"{taken} exists already; nothing was written")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for path, text in contents.items():
        path.write_text(text, "utf-8")
    (folder / SETTINGS_FILE).chmod(0o600)  # it will hold providers' passwords
    return list(contents)
