"""An account's price alerts. One that is reached is mailed once, and leaves the list."""

from typing import Annotated, Any

from fastapi import Path
from pydantic import Field

from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import Anyone, OwnOrDealing, TheOffice
from dealdesk_back_office.api.exact_json import api_router, part
from dealdesk_back_office.errors import refusal
from dealdesk_back_office.fields import Body, InPath, Name, Number
from dealdesk_back_office.mail.price_alerts import Direction, PriceAlerts, Watched
from dealdesk_proto.reasons import Reason

router = api_router("prices")
TheAlerts = Annotated[PriceAlerts, part(PriceAlerts)]


class NewAlert(Body):
    symbol: Name
    price: Annotated[Number, Field(gt=0)]
    watches: Watched = "bid"
    direction: Direction | None = Field(None, description="Left out: the way that the price has to move from here")


@router.get("/accounts/{number}/alerts")
async def list_alerts(office: TheOffice, alerts: TheAlerts, caller: Anyone, number: InPath) -> Any:
    """Lists the price alerts that are waiting."""
    caller.account(office, number)
    return {"items": [alert._asdict() for alert in await alerts.of(number)], "next": None}


@router.post("/accounts/{number}/alerts")
async def add_alert(office: TheOffice, alerts: TheAlerts, caller: OwnOrDealing, number: InPath, body: NewAlert) -> Any:
    """Mails the client at the first quote that reaches the price. An account has at most 50 alerts."""
    account = caller.account(office, number)
    if (spec := office.book_of(number).group(account).specs.get(body.symbol)) is None:
        raise refusal(Reason.UNKNOWN_SYMBOL)
    if body.direction is None and spec.last_quote.quote is None:
        raise refusal(Reason.OFF_QUOTES, "give the direction, since there is no price to tell it from")
    direction = body.direction or ("above" if body.price > getattr(spec.last_quote, body.watches) else "below")
    return (await alerts.add(account, body.symbol, body.watches, direction, views.on_grid(spec, body.price)))._asdict()


@router.delete("/accounts/{number}/alerts/{alert}")
async def remove_alert(
    office: TheOffice,
    alerts: TheAlerts,
    caller: OwnOrDealing,
    number: InPath,
    alert: Annotated[str, Path(max_length=40)],
) -> Any:
    """Removes a price alert that is waiting."""
    caller.account(office, number)
    await alerts.remove(number, alert)
    return {"outcome": Reason.DONE}
