"""Importing accounts from MetaTrader, with their positions and orders."""

import asyncio
from collections import defaultdict
from decimal import Decimal
from itertools import count
from typing import Any

from pydantic import Base64Bytes, Field

from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import ForClients, TheOffice
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.hashing import made_password
from dealdesk_back_office.clients.applications import enrolments
from dealdesk_back_office.clients.metatrader import NOT_HEDGED, Choices, Move, plan_move
from dealdesk_back_office.clients.move_review import Review, review
from dealdesk_back_office.clients.registrar import Registrar, fingerprint_of
from dealdesk_back_office.dealing.previewing import Previewer
from dealdesk_back_office.errors import ApiError
from dealdesk_back_office.fields import Body, Line, Name, Number, Whole, Why
from dealdesk_back_office.office import Office
from dealdesk_back_office.second_person import matters
from dealdesk_back_office.second_person.gate import Gate
from dealdesk_common.base.decimals import round_money
from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.files.metatrader.reader import read_export
from dealdesk_common.rules.market import zone_named
from dealdesk_common.runtime import clock
from dealdesk_common.state.hedges import signed
from dealdesk_engine.trial.copies import copy_of_book
from dealdesk_proto.hedging import AskToReconcile
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO

FILES_MAX = 1_000
LINES_SHOWN_MAX = 50  # of problems, of doubts and of warnings

router = api_router("clients")


class File(Body):
    name: Name
    content: Base64Bytes = Field(description="The file as it was saved, in Base64")


class Importing(Body):
    files: list[File] = Field(min_length=1, max_length=FILES_MAX)
    hedged: dict[Name, Name] = Field(
        {}, description='By our symbol, or "*" for the rest: the provider that holds the hedge already, or "none"'
    )
    groups: dict[Name, Name] = Field({}, description="Each group's account type, or TYPE:CURRENCY")
    symbols: dict[Name, Name] = Field({}, description="Our name for each symbol that is spelt otherwise")
    type: Line = Field("", description="For accounts whose group gives none")
    currency: Line = Field("", description="For accounts that state none")
    leverage: Number | None = Field(None, gt=0, description="For accounts that state none")
    zone: Line = Field("", description="Of the old server's clock. Left out: the platform's")
    encoding: Line = Field("", description="Of a file whose own cannot be told, such as cp1251")
    shard: Whole | None = None
    dry_run: bool = False
    confirm: bool = Field(False, description="Import in spite of the doubts")
    why: Why = "moved from MetaTrader"


@router.post("/metatrader/import")
async def import_from_metatrader(office: TheOffice, caller: ForClients, body: Importing) -> Any:
    """All or nothing: status 422 lists the `problems`, and `implausible` the `doubts` that `confirm` overrules.

    The passwords that were made are shown once. A repeat changes nothing, and answers with `is_repeat`.
    """
    registrar, terms, choices = office.part(Registrar), office.state.facts.terms, _choices(office, body)
    move = await asyncio.to_thread(
        lambda: plan_move(
            [read_export(file.content, file.name, body.encoding or None) for file in body.files], terms, choices
        )
    )
    _refuse(move.problems)
    key, shards_done = await _attempt(office, caller, move)
    answer: views.View = {"dry_run": body.dry_run, "is_repeat": 0 in shards_done, "doubts": [], "impact": None}
    if 0 in shards_done:
        return answer | _summary(move, {})
    found = Review()
    if not shards_done:  # an import that was cut short has opened its accounts already
        found, answer["impact"] = await _try(office, move, registrar.shard_for(move.joining, body.shard))
        answer["doubts"] = _shown(found.doubts)
    if body.dry_run:
        return answer | _summary(move, {})
    caller.require("money")
    if any(new.carried for new in move.accounts):
        caller.require("dealing")
    if found.doubts and not body.confirm:
        message = f"{_first_of(found.doubts)}; nothing was imported. Confirm it if it is meant"
        raise ApiError(409, Reason.IMPLAUSIBLE.value, message, doubts=answer["doubts"])
    made = await asyncio.to_thread(lambda: [made_password() for _ in move.joining])
    joining = [each._replace(password_hash=hashed) for each, (_, hashed) in zip(move.joining, made, strict=True)]
    gate, matter = office.part(Gate), matters.moving(joining, dict(found.worth))
    # What a level that is already passed would give depends on the fill, so no sum can stand for it.
    cause = "some of its levels would trigger at once" if found.levels_reached and gate.counts_sums else ""
    async with gate.passing(caller, matter, body.why, caller.request_id(key), cause) as funded:
        _, answer["is_repeat"] = await registrar.enrol(caller, body.why, key, joining, body.shard)
        funded += [new.number for new in move.accounts]
    if any(position.hedged_at for new in move.accounts for position in new.positions):
        # Not awaited: the passwords are shown only once, so nothing may fail from here on.
        office.spawn(office.submit(caller.request(0, AskToReconcile(), body.why)))
    passwords = {new.number: password for new, (password, _) in zip(move.accounts, made, strict=True)}
    return answer | _summary(move, {} if answer["is_repeat"] else passwords)


def _choices(office: Office, body: Importing) -> Choices:
    providers = [name for name, provider in office.settings.providers.items() if provider.orders]
    for name in body.hedged.values():
        if name not in (NOT_HEDGED, *providers):
            raise InputError(f"hedged: no provider {name!r} takes orders; {nearest(name, [*providers, NOT_HEDGED])}")
    zone = zone_named(body.zone) if body.zone else office.state.market.zone
    return Choices(
        zone=zone, **body.model_dump(include={"type", "currency", "leverage", "groups", "symbols", "hedged"})
    )


async def _attempt(office: Office, caller: Caller, move: Move) -> tuple[str, list[int]]:
    """The idempotency key of this move, and the shards that have done their part under it.

    The log keeps a refusal under its key for ever, so a move that was refused once goes on to the next key.
    """
    fingerprint, shards = fingerprint_of(move.joining), range(office.topology.shards)
    for attempt in count(1):
        key = f"metatrader:{fingerprint}:{attempt}"
        records = {shard: record for shard in shards if (record := await office.lookup(caller.request_id(key), shard))}
        done = [shard for shard, record in records.items() if record.outcome is Reason.DONE]
        if done or not records:
            break
    return key, done


async def _try(office: Office, move: Move, shard: int) -> tuple[Review, dict[str, Any]]:
    registrar, problems = office.part(Registrar), []
    for client, (new,), _ in move.joining:
        try:
            registrar.check_account(new)
            registrar.check_client(client)
        except InputError as error:
            problems.append(f"{move.row_of(new).where}: {error}")
    found = await asyncio.to_thread(review, move, copy_of_book(office.books[shard], ()).market, clock.now())
    _refuse(problems + found.problems)
    impact = await office.part(Previewer).preview(dict(enrolments(move.joining, shard=shard)))
    if impact["stop_outs"]:
        found.doubts.insert(0, f"{impact['stop_outs']} of the accounts would be stopped out")
    return found, impact


def _shown(lines: list[str]) -> list[str]:
    more = len(lines) - LINES_SHOWN_MAX
    return [*lines[:LINES_SHOWN_MAX], f"and {more} more"] if more > 0 else lines


def _first_of(lines: list[str]) -> str:
    return lines[0] + (f" (and {len(lines) - 1} more)" if lines[1:] else "")


def _refuse(problems: list[str]) -> None:
    if problems:
        raise ApiError(422, "invalid", f"{_first_of(problems)}; nothing was imported", problems=_shown(problems))


def _summary(move: Move, passwords: dict[int, str]) -> views.View:
    """`balance` is the file's. The commission that open positions still owed is taken from it at once."""
    rows: list[views.View] = []
    totals: dict[str, dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    net: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for client, (new,), _ in move.joining:
        money = {"balance": new.deposit, "credit": new.credit}
        for name in ("commission", "swap"):
            money[name] = round_money(sum((getattr(each, name) for each in new.positions), ZERO), new.currency)
        for name, amount in money.items():
            totals[new.currency][name] += amount
        for position in new.positions:
            net[position.symbol, position.hedged_at] += signed(position.side, position.lots)
        rows.append(
            {name: getattr(new, name) for name in ("number", "name", "type", "currency", "leverage")}
            | money
            | {"positions": len(new.positions), "orders": len(new.orders)}
            | {"login": client.id, "email": client.email, "password": passwords.get(new.number)}
        )
    return {
        "accounts": rows,
        "totals": [{"currency": currency, **money} for currency, money in sorted(totals.items())],
        "exposure": [
            {"symbol": symbol, "net_lots": lots, "hedged_at": provider or NOT_HEDGED}
            for (symbol, provider), lots in sorted(net.items())
        ],
        "warnings": _shown(move.warnings),
    }
