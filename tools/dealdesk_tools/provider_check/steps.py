"""One step's outcome, and the setting that a provider's words point to."""

import re
from typing import Literal

from msgspec import Struct

from dealdesk_common.fix import text as fix
from dealdesk_common.settings.providers import SessionSettings

Result = Literal["ok", "warning", "failed", "skipped"]

_SETTINGS_BY_TAG = {
    1: "{session}.account",
    22: "{provider}.symbol_style",
    38: "{provider}.volume and contract_units, or {session}.min_units and step_units",
    40: "{session}.order_type",
    44: "{session}.order_type or slippage_points",
    48: "{provider}.symbol_style or symbols",
    50: "{session}.sender_sub_id",
    55: "{provider}.symbol_style or symbols",
    57: "{session}.target_sub_id",
    59: "{session}.time_in_force",
    117: "{session}.order_type",
    263: "{session}.probe",
    264: "{session}.depth",
    265: "{session}.style",
}
_TAGS_BY_WORDS = {"account": 1, "quantity|qty|size|volume": 38, "symbol|instrument|security": 55, "price|limit": 44}
_LOGON_KEYS = {
    "hours|shut|weekend": "hours and timezone",
    "certificate": "tls_ca, or tls_certificate and tls_key",
    "ssl|tls": "tls",
    "password|credential|authenticat|user": "username and password",
    "seq": "reset_on_logon",
    "comp.?id|sub.?id|logon from": "sender_comp_id, target_comp_id or the sub-ids",
    "beginstring|version": "fix_version",
    "heartb": "heartbeat_seconds",
    "connection refused|unreachable|no route|not known|name resolution|timed out": "host and port",
}
_MISSING = "1"
_NOT_DEFINED = ("0", "2", "3")


class Step(Struct, frozen=True):
    name: str
    result: Result
    detail: str
    change: str = ""  # the setting to look at


def logon_setting(where: str, session: SessionSettings, why: str) -> str:
    """Many providers hang up without a word, whatever was wrong."""
    for pattern, keys in _LOGON_KEYS.items():
        if re.search(pattern, why, re.IGNORECASE):
            return f"{where}.{keys}"
    if session.role == "acceptor" and not why:
        return f"{where}.host and port, which the provider must connect to"
    return f"{where}.sender_comp_id, target_comp_id, the sub-ids, username, password or tls"


def refusal_setting(where: str, refusal: fix.Fields, kind: str) -> str:
    """`where` is the session's table, and `kind` the type of the message that was refused. Empty if nothing fits."""
    tag, reason = fix.whole_of(refusal.get(371)), refusal.get(373)
    if tag is None:
        words = refusal.get(58, "")
        tag = next((tag for pattern, tag in _TAGS_BY_WORDS.items() if re.search(pattern, words, re.IGNORECASE)), None)
    if tag is None:
        return ""
    is_needless = reason in _NOT_DEFINED and (kind not in ("D", "V") or tag not in _SETTINGS_BY_TAG)
    if is_needless:
        return f"{where}.without_tags.{kind}: add {tag}"
    if tag in _SETTINGS_BY_TAG:
        return _SETTINGS_BY_TAG[tag].format(session=where, provider=where.rpartition(".")[0])
    return f"{where}.message_tags.{kind}.{tag}: {'give it' if reason == _MISSING else 'another value'}"
