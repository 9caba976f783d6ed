"""The staff's one search."""

from typing import Annotated, Any

from fastapi import Query

from dealdesk_back_office.api.access import Staff
from dealdesk_back_office.api.exact_json import api_router, part
from dealdesk_back_office.fields import Name
from dealdesk_back_office.search.finder import Finder

router = api_router("dealer console")


@router.get("/search")
async def search(
    finder: Annotated[Finder, part(Finder)],
    caller: Staff,
    q: Annotated[Name, Query(description="A number, a bank's reference, or words of a name, e-mail or phone")],
    limit: Annotated[int, Query(ge=1, le=200, description="For each of clients, accounts and payments")] = 20,
) -> Any:
    """Finds clients, accounts, tickets, payments and claims. A ticket from MetaTrader is found by its old number too.

    Exact matches come first. `more` says that the limit left some out.
    """
    return await finder.find(caller, q, limit)
