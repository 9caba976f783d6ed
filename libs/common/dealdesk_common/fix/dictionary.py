"""The stock FIX 4.4 dictionary, as quickfix installed it."""

import sysconfig
from functools import cache
from importlib.metadata import files
from pathlib import Path

from dealdesk_common.errors import DeskError


@cache
def stock_dictionary() -> Path:
    usual = Path(sysconfig.get_path("data")) / "share/quickfix/FIX44.xml"
    if usual.is_file():
        return usual
    for file in files("quickfix") or ():
        if file.name == "FIX44.xml" and (found := Path(str(file.locate())).resolve()).is_file():
            return found
    raise DeskError(f"quickfix's FIX44.xml is not at {usual}; install quickfix again")
