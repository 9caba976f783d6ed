"""What becomes of every field of every message that a client may send: it is obeyed, harmless, or refused by name.

A harmless field changes nothing about the deal or the answer, so it is accepted and not read. A test holds this table
to the dictionary, and the manual's page is printed from it. A repeating group is listed by its count, which stands for
its members unless they are listed too.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from dealdesk_common.fix.dictionary import field_names
from dealdesk_common.fix.text import Fields, decimal_of
from dealdesk_fix_gateway.clients import RefusedError
from dealdesk_fix_gateway.reports.execution_report import UNSUPPORTED
from dealdesk_proto.fix import ACCOUNT_REQUEST, MAIN
from dealdesk_proto.reasons import Reason


class Treatment(NamedTuple):
    name: str
    obeyed: frozenset[int]
    harmless: frozenset[int]
    refused: frozenset[int]
    only: Mapping[int, tuple[str, ...]]  # the values that an obeyed field may have; any other is refused


def _tags(text: str) -> frozenset[int]:
    return frozenset(map(int, text.split()))


def _message(name: str, obeyed: str, harmless: str, refused: str, only: Mapping[int, str] | None = None) -> Treatment:
    values = {tag: tuple(text.split()) for tag, text in (only or {}).items()}
    return Treatment(name, _tags(obeyed) | set(values), _tags(harmless), _tags(refused), values)


# The session has dealt with these by the time a message gets here.
ENVELOPE = _tags(
    "8 9 35 49 56 115 128 90 91 34 50 142 57 143 116 144 129 145 43 97 52 122 212 213 347 369 627 93 89 10"
)

_TEXT = "58 354 355"
_PARTIES = "453"
# 55 names the instrument. The first set only describes it. The second would make it another, such as an option.
_DESCRIPTION = "48 22 454 460 461 762 255 543 470 471 472 207 106 348 349 107 350 351"
_OTHER_CONTRACT = "65 200 541 201 224 225 239 226 227 228 240 202 947 206 223 691 667 875 876 864 873 874"
_INSTRUMENT = f"{_DESCRIPTION} {_OTHER_CONTRACT} 167 231"
_FINANCING = "913 914 915 918 788 916 917 919 898"
_UNDERLYING = (
    "311 312 309 305 457 462 463 310 763 313 542 315 241 242 243 244 245 246 256 595 592 593 594 247 316 941 317 436 "
    "435 308 306 362 363 307 364 365 877 878 318 879 810 882 883 884 885 886 887"
)
_OTHER_QUANTITY = "152 516 468 469"
_BENCHMARK = "218 220 221 222 662 663 699 761"
_YIELD = "235 236 701 696 697 698"
_FORWARD = "64 193 192 640"
_SECURITY_TYPES = "FOR CS PS FUT MF NONE"
_TERMS_ONLY = {63: "0", 854: "0", 423: "2", 167: _SECURITY_TYPES}
_ORDER_ONLY = _TERMS_ONLY | {54: "1 2", 77: "O C", 544: "2", 121: "N", 100: MAIN, 836: "2", 835: "0", 775: "0 1"}
_ORDER_OBEYED = "11 1 55 231 38 40 44 99 59 126 168 18 15 120 583 211 5001 5002"
_ORDER_HARMLESS = (
    f"526 {_PARTIES} 229 75 660 581 589 590 591 70 635 21 111 210 {_DESCRIPTION} 114 60 376 377 427 528 529 582 "
    f"{_TEXT} 203 480 481 513 494"
)
_ORDER_REFUSED = (
    f"78 {_FORWARD} 386 {_OTHER_CONTRACT} {_FINANCING} 711 {_OTHER_QUANTITY} {_BENCHMARK} {_YIELD} 432 12 13 479 497 "
    "837 838 840 388 389 841 842 843 844 846 847 848 849"
)
# These name one order by its id, so what else they say of it is of no account.
_NAMING_HARMLESS = f"526 583 660 {_PARTIES} 55 {_INSTRUMENT} {_FINANCING} 711 54 60"

TABLE: dict[str, Treatment] = {
    "A": _message("Logon", "98 108 141 789 553 554 5000 5008", "95 96 383 384 464", ""),
    "D": _message(
        "NewOrderSingle",
        f"{_ORDER_OBEYED} 110 117 5003 5004",
        f"{_ORDER_HARMLESS} 140 23",
        f"{_ORDER_REFUSED} 232",
        _ORDER_ONLY | {81: "0"},
    ),
    "G": _message(
        "OrderCancelReplaceRequest",
        f"{_ORDER_OBEYED} 41 37",
        f"{_ORDER_HARMLESS} 66 586",
        f"{_ORDER_REFUSED} 110",
        _ORDER_ONLY,
    ),
    "F": _message(
        "OrderCancelRequest", "11 41 37 1", f"{_NAMING_HARMLESS} 66 586 581 38 {_OTHER_QUANTITY} 376 40 77 {_TEXT}", ""
    ),
    "q": _message(
        "OrderMassCancelRequest",
        "11 1 55",
        f"526 60 {_DESCRIPTION} 167 231 {_TEXT}",
        f"336 625 {_OTHER_CONTRACT} {_UNDERLYING}",
        {530: "1 7", 54: "1 2"},
    ),
    "R": _message(
        "QuoteRequest",
        "131 1 146 55 231 54 38 15",
        f"644 11 528 {_TEXT} {_DESCRIPTION} 140 303 537 336 625 229 660 581 735 40 62 126 60 44 {_PARTIES}",
        f"{_OTHER_CONTRACT} {_FINANCING} 711 {_OTHER_QUANTITY} {_FORWARD} 232 555 692 {_BENCHMARK} {_YIELD}",
        _TERMS_ONLY,
    ),
    "H": _message("OrderStatusRequest", "11 41 37 790 1", _NAMING_HARMLESS, ""),
    "AF": _message(
        "OrderMassStatusRequest",
        "584 1 55 54",
        f"{_PARTIES} 660 {_INSTRUMENT}",
        f"336 625 {_UNDERLYING}",
        {585: "1 7 8"},
    ),
    "AN": _message(
        "RequestForPositions",
        "710 263 1 55",
        f"573 {_PARTIES} 660 581 {_INSTRUMENT} 15 715 716 717 386 60 {_TEXT}",
        "555 711 726",
        {724: "0", 725: "0"},
    ),
    "AD": _message(
        "TradeCaptureReportRequest",
        "568 1 55 37 11 17 571 150 54 580 75 60",
        f"{_PARTIES} {_INSTRUMENT} 668 869 870 442 {_TEXT}",
        f"818 829 830 855 820 880 {_FINANCING} 711 555 715 336 625 943 578 579 726",
        {569: "0 1", 263: "0", 573: "0", 828: "0", 725: "0"},
    ),
    "BB": _message(
        "CollateralInquiry",
        "909 263 1",
        f"938 {_PARTIES} 581 11 37 198 526 124 897 55 {_INSTRUMENT} {_FINANCING} 64 53 854 15 555 711 899 900 901 768 "
        f"54 44 423 159 920 921 922 {_BENCHMARK} 232 172 169 170 171 85 336 625 716 717 715 {_TEXT}",
        "726",
        {725: "0"},
    ),
    "V": _message(
        "MarketDataRequest",
        "262 263 265 267 269 146 55 1",
        f"264 266 286 546 547 {_DESCRIPTION} 167 231 386 815 812",
        f"{_OTHER_CONTRACT} 711 555",
    ),
    "x": _message(
        "SecurityListRequest",
        "320 1 55",
        f"{_INSTRUMENT} 668 869 870 {_FINANCING} 711 555 15 {_TEXT} 336 625",
        "",
        {559: "0 4", 263: "0"},
    ),
    "g": _message("TradingSessionStatusRequest", "335 336 55 263 1", "625 338 339", ""),
    ACCOUNT_REQUEST: _message("AccountRequest", "11 1 58 5013 5030 5031 5032 5034 5035 5036", "60", ""),
}

# Counts and amounts, of which 0 asks for nothing.
_NOTHING_IF_ZERO = _tags("78 386 711 555 232 864 152 516 192 640 218 12 389 849 110")


def unsupported(detail: str) -> RefusedError:
    return RefusedError(Reason.NOT_ALLOWED, detail, UNSUPPORTED)


@lru_cache(maxsize=256)  # a client sends the same few layouts again and again
def _judged(kind: str, tags: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(tag for tag in tags if tag in TABLE[kind].refused or tag in TABLE[kind].only)


def check(fields: Fields) -> None:
    """Refuses what is never obeyed. The dictionary has already rejected any tag that the table does not cover."""
    kind = fields[35]
    for tag in _judged(kind, tuple(fields)):
        allowed = TABLE[kind].only.get(tag)
        if allowed is None and not (tag in _NOTHING_IF_ZERO and decimal_of(fields[tag]) == 0):
            raise unsupported(f"tag {tag} is not supported")
        if allowed and fields[tag] not in allowed:
            raise unsupported(f"{tag} can only be {' or '.join(allowed)}")


def as_markdown() -> str:
    names = field_names()

    def listed(tags: frozenset[int], only: Mapping[int, tuple[str, ...]]) -> str:
        return ", ".join(
            f"{tag} {names[tag]}" + (f" (only {' or '.join(only[tag])})" if tag in only else "") for tag in sorted(tags)
        )

    page = [
        "# FIX fields\n\n"
        "This page says what becomes of every field that a client may send. `dealdesk fix fields` prints it from the\n"
        "gateway's own table. [Trading over FIX](fix.md) says what the obeyed fields do.\n\n"
        "An obeyed field that does not fit the order, such as a stop price on a market order, is refused. A harmless\n"
        "field changes nothing about the deal or the answer, so it is accepted and not read. A refusal names the\n"
        "tag in 58, and nothing is done. A refused count or amount is accepted if it is 0. A group's count stands\n"
        "for its members. A tag that the dictionary does not allow in the message gets a Reject, with it in 371.\n"
    ]
    for kind, treatment in TABLE.items():
        rows = {"obeyed": treatment.obeyed, "harmless": treatment.harmless, "refused": treatment.refused}
        lines = [f"| {how} | {listed(tags, treatment.only)} |\n" for how, tags in rows.items() if tags]
        page.append(f"## {treatment.name} ({kind})\n\n| treatment | fields |\n|---|---|\n{''.join(lines)}")
    return "\n".join(page)
