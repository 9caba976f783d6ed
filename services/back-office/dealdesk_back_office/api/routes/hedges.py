"""A dealer's corrections to our record of hedges: resolving an order that is in doubt, and adjusting a position."""

from collections.abc import Awaitable, Callable
from typing import Any

from msgspec.structs import replace
from pydantic import Field

from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import ForDealing, RequiredKey, TheOffice
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.hashing import digest
from dealdesk_back_office.fields import Line, Name, Number, Reasoned
from dealdesk_back_office.office import Office
from dealdesk_common.providers import corrections
from dealdesk_proto.hedging import AdjustHolding
from dealdesk_proto.requests import Action

router = api_router("dealer console")


class Resolving(Reasoned):
    order: Name = Field(description="Its id, as GET /providers lists it")
    filled: Number = Field(description="In units; 0 if it did not trade")
    price: Number | None = Field(None, description="The mean price of what was filled")


class Adjusting(Reasoned):
    provider: Name
    symbol: Name
    units: Number = Field(description="To add to our position; negative takes away")
    price: Number
    trade: Line = Field("", description="The break that this explains; `units` may then be 0")


async def _once(
    office: Office, caller: Caller, body: Reasoned, key: str, shard: int, checked: Callable[[], Awaitable[Action]]
) -> views.View:
    """A correction removes the doubt that allowed it, so a repeat is recognised before it is checked."""
    context = digest(str(body.model_dump(exclude={"why"})))[:24]
    first = await office.lookup(caller.request_id(key), shard)
    if first and first.request and first.request.context == context:
        return views.answer(first)
    request = replace(caller.request(0, await checked(), body.why, key), context=context)
    return views.answer(await office.submit(request, shard))


@router.post("/providers/resolutions")
async def resolve_order(office: TheOffice, caller: ForDealing, body: Resolving, key: RequiredKey) -> Any:
    """Sets right an order that is unknown, is a break or has an assumed price, once the provider has said how."""
    query, shard = corrections.search_for_order(body.order, office.topology.shards)

    async def checked() -> Action:
        records = [record async for record in office.scan(query, shard)]
        hedges = office.state.facts.hedges
        return corrections.resolution(body.order, body.filled, body.price, body.why, records, hedges)

    return await _once(office, caller, body, key, shard, checked)


@router.post("/providers/adjustments")
async def adjust_position(office: TheOffice, caller: ForDealing, body: Adjusting, key: RequiredKey) -> Any:
    """Books a deal with a provider that no order explains, to settle a difference. It sends no order."""

    async def checked() -> Action:
        adjustment = AdjustHolding(body.provider, body.symbol, body.units, body.price, body.trade)
        corrections.check_adjustment(office.settings, office.state.facts.hedges, adjustment)
        return adjustment

    return await _once(office, caller, body, key, 0, checked)
