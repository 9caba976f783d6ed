"""The dealer's views."""

from typing import Any

from dealdesk_back_office.api.access import Staff, TheOffice
from dealdesk_back_office.api.routing import api_router

router = api_router("dealing desk")


@router.get("/status")
async def show_status(office: TheOffice, caller: Staff) -> Any:
    return {"quote_seq": office.quotes.seq, "shards": [{"seq": book.facts.seq} for book in office.books]}
