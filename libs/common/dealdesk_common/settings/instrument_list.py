"""An instrument list as a spreadsheet exports it: a row for each symbol, a column for each key."""

import csv
from pathlib import Path
from typing import Any

from dealdesk_common.files.text import read_text


def read_instrument_list(path: Path) -> dict[str, dict[str, Any]]:
    rows = csv.DictReader(read_text(path).splitlines())
    return {row.pop("symbol"): {key: cell for key, cell in row.items() if cell} for row in rows}
