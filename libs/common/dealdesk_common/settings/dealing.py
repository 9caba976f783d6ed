"""[providers.NAME.dealing]: how orders are placed with one provider."""

from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from dealdesk_proto.terms import Count, Section


class DealingSettings(Section, frozen=True, kw_only=True):
    order_type: Literal["limit", "quote"] = "limit"  # "quote" names the quote that it takes
    time_in_force: Literal["ioc", "fok"] = "ioc"
    # In units, by symbol, "*" for the rest. Unset, they are the instrument's own least volume and step.
    min_units: dict[str, Decimal] = {}
    step_units: dict[str, Decimal] = {}
    slippage_points: Count = 20  # a limit is this far past the price seen, but never past the client's own
    answer_ms: Annotated[int, Meta(ge=10, le=60_000)] = 2_000  # after this an order is unknown, and is asked about

    def __post_init__(self) -> None:
        for key, table in (("min_units", self.min_units), ("step_units", self.step_units)):
            for symbol, units in table.items():
                if not (units.is_finite() and Decimal("1e-8") <= units <= 10**12):
                    raise ValueError(f"{key}.{symbol} must be from 0.00000001 to 1000000000000")

    def least_and_step(self, symbol: str) -> tuple[Decimal | None, Decimal | None]:
        least, step = (table.get(symbol, table.get("*")) for table in (self.min_units, self.step_units))
        return least, step
