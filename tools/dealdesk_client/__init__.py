"""A small FIX client for Dealdesk.

with Client("127.0.0.1", 9800, "login", "password") as client:
    fill = client.buy("EURUSD", 100_000)
    client.close(fill.ticket)
"""

import dealdesk_proto  # noqa: F401 - It serves the old names, so it must come before our own modules.
from dealdesk_client.client import Client
from dealdesk_client.messages import (
    Balance,
    Cancellations,
    Instrument,
    Message,
    News,
    Offer,
    Position,
    Price,
    RefusedError,
    Report,
)

__all__ = [
    "Balance",
    "Cancellations",
    "Client",
    "Instrument",
    "Message",
    "News",
    "Offer",
    "Position",
    "Price",
    "RefusedError",
    "Report",
]
