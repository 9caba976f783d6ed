"""`dialect = "NAME"` in a provider's table: the keys that a known venue needs, laid under the broker's own.

A preset is a file in bundled/dialects with the keys of [providers.NAME]. Its `needs` lists those that the venue gives
to each customer, which the broker must therefore set.
"""

from pathlib import Path
from typing import Any, get_args

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.text import read_toml
from dealdesk_common.settings.providers import Preset, Purpose

_FOLDER = Path(__file__).parent.parent / "bundled" / "dialects"

Table = dict[str, Any]


def apply_presets(desk: Table) -> None:
    """Changes desk.toml's table in place. What is malformed is left for the reading of the settings to name."""
    providers = desk.get("providers")
    if not isinstance(providers, dict):
        return
    for name, own in providers.items():
        if isinstance(own, dict) and own.get("dialect") in get_args(Preset):
            providers[name] = _with_preset(f"providers.{name}", own)


def _with_preset(where: str, own: Table) -> Table:
    dialect = own["dialect"]
    preset = read_toml(_FOLDER / f"{dialect}.toml")
    for need in preset.pop("needs", ()):
        purpose, key = need.split(".")
        if isinstance(own.get(purpose), dict) and not own[purpose].get(key):
            raise InputError(f"{where}.{need}: missing; the {dialect} dialect needs the one that the venue gave you")
    # A preset opens no session that the broker has not asked for.
    preset = {key: value for key, value in preset.items() if key in own or key not in get_args(Purpose)}
    if isinstance(own.get("symbols"), dict):
        taken = {str(name) for name in own["symbols"].values()}
        preset["symbols"] = {symbol: name for symbol, name in preset.get("symbols", {}).items() if name not in taken}
    merged = _laid_over(preset, own)
    if "contract_units" in preset and merged["volume"] == "contracts":
        _require_contract_sizes(where, merged)
    return merged


def _laid_over(preset: Table, own: Table) -> Table:
    """Tables merge key by key, but the broker's "*" stands for every symbol that it does not name itself."""
    if "*" in own:
        return own
    # A key that is set through the environment arrives in lower case.
    spelt = {key.lower(): key for key in preset}
    merged = dict(preset)
    for key, value in own.items():
        known = spelt.get(key.lower(), key)
        is_table = isinstance(value, dict) and isinstance(preset.get(known), dict)
        merged[known] = _laid_over(preset[known], value) if is_table else value
    return merged


def _require_contract_sizes(where: str, provider: Table) -> None:
    """Our own contract size would be a guess, and each hedge would be a multiple of what was meant."""
    sizes, symbols = provider["contract_units"], provider["symbols"]
    if isinstance(sizes, dict) and isinstance(symbols, dict) and "*" not in sizes:
        for symbol in sorted({key.upper() for key in symbols} - {key.upper() for key in sizes}):
            raise InputError(
                f"{where}.contract_units.{symbol}: missing; give the units in one of the venue's contracts"
            )
