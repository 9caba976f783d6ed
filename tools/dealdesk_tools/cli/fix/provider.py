"""dealdesk provider"""

import json
import time
from typing import Any

import click

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.settings.desk import Settings
from dealdesk_tools.cli.options import json_option, with_settings
from dealdesk_tools.cli.tables import print_rows

# What each action's words mean, in order, unless they are given as key=value.
_WORDS = {
    **dict.fromkeys(("pin", "move", "spike", "stale"), ("symbol", "bid", "ask")),
    **dict.fromkeys(("status", "release", "cross"), ("symbol",)),
    **dict.fromkeys(("resume", "play", "chances", "behave", "positions", "orders", "rejects"), ()),
    "liquidity": ("symbol", "lots"),
    "split": ("symbol", "ratio"),
    "lag": ("seconds",),
    "silence": ("seconds", "symbol"),
    "disconnect": ("seconds", "session"),
    "faults": ("kind", "count"),
    "bust": ("order",),
    "correct": ("price", "order"),
    "shift": ("symbol", "units"),
}


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("action", default="status")
@click.argument("words", nargs=-1)
@click.option("--name", "names", multiple=True, metavar="NAME", help="Only this provider. [default: all]")
@json_option
@with_settings
def command(settings: Settings, action: str, words: tuple[str, ...], names: tuple[str, ...], as_json: bool) -> None:
    """Steer the simulated providers of a running desk.

    \b
    status [SYMBOL]               sessions and prices
    pin SYMBOL [BID [ASK] | -2%]  hold the price there
    move SYMBOL BID | -2%         jump there, and wander on
    release [SYMBOL]              undo pin, move and liquidity
    split SYMBOL 4 | 1:3          divide prices and multiply our position
    liquidity SYMBOL 5,10,20      the lots at each level
    spike SYMBOL [BID | -5%]      one bad tick
    cross SYMBOL                  one crossed tick
    stale SYMBOL [BID]            one tick that is a minute old
    silence [SECONDS [SYMBOL]]    send heartbeats and no prices
    lag [SECONDS]                 say every price that late
    disconnect [SECONDS [prices | orders]]
    resume                        end a silence, lag or disconnection
    play                          start the tick files now

    \b
    faults KIND [COUNT]           do the next orders wrong: refuse, part_fill...
    chances refuse=10 ...         or that percentage of them
    behave                        stop doing so
    positions, orders             the provider's own record
    rejects                       what it refused as the venue that it plays
    bust [ORDER], correct PRICE [ORDER], shift SYMBOL UNITS
    """
    from dealdesk_provider.control import ProviderControl

    if action not in _WORDS:
        raise InputError(f"unknown action {action!r}; {nearest(action, _WORDS)}")
    control, arguments = ProviderControl(settings, *names), _arguments(action, words)
    if action == "pin" and "symbol" in arguments and "ask" not in arguments:
        # Each provider's own price is a little different, and all must be pinned to one.
        (pinned,) = control.call_first(action, **arguments)["prices"].values()
        arguments = {"symbol": arguments["symbol"], "bid": pinned["bid"], "ask": pinned["ask"]}
    elif action == "move":
        arguments["at"] = f"{time.time():.3f}"
    answers = control.call_each(action, **arguments)
    if as_json:
        click.echo(json.dumps(answers, indent=2))
    else:
        _show(answers, with_prices=action == "status" or "symbol" in arguments)


def _arguments(action: str, words: tuple[str, ...]) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    keys = iter(_WORDS[action])
    for word in words:
        key, equals, value = word.partition("=")
        if word.startswith("--"):
            raise click.NoSuchOption(key)
        if word.endswith("%") and not equals:
            key, value = "percent", word[:-1]
        elif not equals:
            key, value = next(keys, ""), word
        if not key:
            raise InputError(f"{action} takes {', '.join(_WORDS[action]) or 'only key=value'}; {word!r} is too much")
        arguments[key] = value.split(",") if key == "lots" else value
    return arguments


def _show(answers: dict[str, Any], *, with_prices: bool) -> None:

    if not all(isinstance(answer, dict) and "sessions" in answer for answer in answers.values()):
        for name, answer in answers.items():
            for item in answer if isinstance(answer, list) and answer else [answer]:
                click.echo(f"{name}: {_in_words(item)}")
        return
    for name, status in answers.items():
        facts = [f"{purpose} {'logged on' if is_up else 'down'}" for purpose, is_up in status["sessions"].items()]
        for symbol, playback in status["ticks"].items():
            facts.append(f"{symbol} at tick {playback['played']}{', the last' if playback['ended'] else ''}")
        click.echo(f"{name}: {', '.join(facts)}")
    if with_prices:
        rows = [
            (symbol, name, price["bid"], price["ask"], "pinned" if price["pinned"] else "")
            for symbol in dict.fromkeys(symbol for status in answers.values() for symbol in status["prices"])
            for name, status in answers.items()
            if (price := status["prices"].get(symbol))
        ]
        print_rows(("symbol", "provider", "bid", "ask", ""), rows)


def _in_words(answer: Any) -> str:
    return ", ".join(f"{key} {value}" for key, value in answer.items()) if answer else "none"
