"""[quotes], [providers.NAME] and [simulated.NAME]: where prices come from and hedges go."""

from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from dealdesk_common.base.decimals import is_sane
from dealdesk_proto.terms import Holiday, Instrument, Section

Port = Annotated[int, Meta(ge=1, le=65_535)]
Seconds = Annotated[float, Meta(ge=0.05, le=86_400)]
Purpose = Literal["prices", "orders", "drop_copy"]
Preset = Literal["fxcm", "ctrader", "lmax", "primexm"]


class QuoteSettings(Section, frozen=True, kw_only=True):
    # The spike filter of an instrument that sets none: a jump of this many basis points waits. 0 turns it off.
    spike_basis_points: Annotated[int, Meta(ge=0, le=10_000)] | None = None  # unset: by the kind of instrument
    spike_confirm_ticks: Annotated[int, Meta(ge=1, le=100)] = 2
    spike_seconds: Seconds = 10
    depth_levels: Annotated[int, Meta(ge=1, le=50)] = 10  # of each provider, on each side
    ring_quotes: Annotated[int, Meta(ge=100, le=5_000_000)] = 200_000  # kept for readers that fell behind


class SessionSettings(Section, frozen=True, kw_only=True):
    """One FIX session, as seen from our end."""

    role: Literal["initiator", "acceptor"] = "initiator"
    host: str = ""  # theirs, or as acceptor the address that we listen on
    port: Port | None = None  # a simulated provider needs neither
    sender_comp_id: str = "DEALDESK"
    target_comp_id: str = ""  # the provider's name in capitals unless set
    sender_sub_id: str = ""
    target_sub_id: str = ""
    username: str = ""
    password: str = ""  # ours as initiator; as acceptor the one that they must give
    fix_version: Literal["FIX.4.2", "FIX.4.3", "FIX.4.4"] = "FIX.4.4"
    heartbeat_seconds: Annotated[int, Meta(ge=1, le=3_600)] = 10
    reset_on_logon: bool = True
    reconnect_seconds_max: Seconds | None = None  # 30, or 1 for a simulated provider
    tls: bool = False
    tls_ca: Path | None = None  # who signs their certificate; as acceptor, set to demand one
    tls_certificate: Path | None = None  # ours
    tls_key: Path | None = None
    logon_tags: dict[str, str] = {}
    tags: dict[str, str] = {}  # added to each request or order
    message_tags: dict[str, dict[str, str]] = {}  # by message type; each is added, or replaces our own value
    without_tags: dict[str, tuple[int, ...]] = {}  # by message type; never sent
    dictionary: Path | None = None  # the provider's own, as QuickFIX XML; we send only what it allows
    timezone: str = "UTC"  # the provider's, for the three keys below
    hours: tuple[str, ...] | None = None  # when it is open, written as an instrument's are; unset, always
    holidays: tuple[Holiday, ...] = ()
    reset_at: str = ""  # when sequence numbers start again: "17:00" each day, or "Sun 17:00"


class PriceSession(SessionSettings, frozen=True, kw_only=True):
    style: Literal["snapshot", "incremental", "mass_quote"] = "snapshot"
    depth: Annotated[int, Meta(ge=0, le=50)] = 0  # MarketDepth; 0 asks for the whole book
    zero_size: Literal["unknown", "withdrawn"] = "unknown"
    silence_seconds: Seconds = 6  # with no price in any instrument for this long, the provider drops out
    probe: bool = True  # halfway through a silence, ask for a snapshot
    stale_seconds: Seconds = 5  # a price that was sent longer ago is dropped
    quote_life_seconds: Seconds | None = None  # a price not renewed for this long drops out


class OrderSession(SessionSettings, frozen=True, kw_only=True):
    account: str = ""  # tag 1
    time_in_force: Literal["ioc", "fok"] = "ioc"
    order_type: Literal["limit", "quoted", "market"] = "limit"
    slippage_points: Annotated[int, Meta(ge=0, le=1_000_000)] = 20  # a limit is this far past the price shown
    answer_seconds: Seconds = 5  # an order with no answer by then is unknown, and its status is requested
    # By symbol, "*" for the rest. Unset, they are the instrument's own least volume and step.
    min_units: dict[str, Decimal] = {}
    step_units: dict[str, Decimal] = {}
    # `auto` tries RequestForPositions, then TradeCaptureReportRequest, then order statuses.
    reconcile_by: Literal["auto", "positions", "trades", "statuses", "drop_copy", "file"] = "auto"
    status_requests: bool = True  # false for a provider that has no OrderStatusRequest
    # A hedge that reduces our position here wins against a price elsewhere that is this much better.
    reduce_within_points: Annotated[int, Meta(ge=0, le=1_000_000)] = 2
    client_reduce_within_points: Annotated[int, Meta(ge=0, le=1_000_000)] = 0  # for pass-through orders
    max_position_lots: dict[str, Decimal] = {}  # by symbol, "*" for the rest; long or short
    commission_per_million: dict[str, Decimal] = {}  # of the value filled; by symbol, "*" for the rest

    def __post_init__(self) -> None:
        for key, table in (("min_units", self.min_units), ("step_units", self.step_units)):
            for symbol, units in table.items():
                if not (units.is_finite() and Decimal("1e-8") <= units <= 10**12):
                    raise ValueError(f"{key}.{symbol} must be from 0.00000001 to 1000000000000")
        for key in ("max_position_lots", "commission_per_million"):
            for symbol, number in getattr(self, key).items():
                if not (is_sane(number) and 0 <= number <= 10**9):
                    raise ValueError(f"{key}.{symbol} must be from 0 to 1000000000")

    def least_and_step(self, symbol: str) -> tuple[Decimal | None, Decimal | None]:
        return _for_symbol(self.min_units, symbol), _for_symbol(self.step_units, symbol)

    def position_cap(self, symbol: str, instrument: Instrument) -> Decimal | None:
        """In units."""
        lots = _for_symbol(self.max_position_lots, symbol)
        return None if lots is None else lots * instrument.contract_size

    def commission_rate(self, symbol: str) -> Decimal:
        return _for_symbol(self.commission_per_million, symbol) or Decimal(0)


def _for_symbol(table: dict[str, Decimal], symbol: str) -> Decimal | None:
    # A key that is set through the environment arrives in lower case.
    return table.get(symbol, table.get(symbol.lower(), table.get("*")))


class ProviderSettings(Section, frozen=True, kw_only=True):
    prices: PriceSession | None = None
    orders: OrderSession | None = None
    drop_copy: SessionSettings | None = None
    dialect: Preset | None = None
    instruments: tuple[str, ...] = ()  # ours that they deal in; empty for all
    symbol_style: Literal["plain", "slash", "number", "security_id"] = "plain"
    symbols: dict[str, str] = {}  # their name or number for each of ours
    volume: Literal["units", "contracts"] = "units"
    contract_units: dict[str, Decimal] = {}  # by symbol, "*" for the rest; unset, the instrument's contract size


class SimulatedSettings(Section, frozen=True, kw_only=True):
    """Plays the other end of the [providers.NAME] of the same name."""

    seed: int = 1  # providers with one seed follow one market
    quotes_per_second: Annotated[float, Meta(ge=0.1, le=1_000)] = 2  # for each instrument
    spread_points: Annotated[int, Meta(ge=0, le=100_000)] | None = None  # unset: usual for the instrument
    level_lots: tuple[Decimal, ...] = (Decimal(100), Decimal(300), Decimal(1_000))  # the book, best first
    sizes: Literal["given", "zero", "absent"] = "given"
    prices: dict[str, Decimal] = {}  # the level that a symbol's made-up prices wander around
    ticks: dict[str, Path] = {}  # a tick file to play for a symbol
    speed: Annotated[float, Meta(ge=0.001, le=1_000_000)] = 1
    pause_seconds_max: Seconds = 30  # longer pauses in a tick file, as played, are cut to this
    lead_in_seconds: Annotated[float, Meta(ge=0, le=86_400)] = 3  # for a file's first tick, or until `play`
    tick_zone: str | None = None  # of a tick file that does not say
    tick_date_order: Literal["dmy", "mdy"] | None = None
    tls_certificate: Path | None = None
    tls_key: Path | None = None
    control_port: Port | None = None
    wrong_percent: dict[str, Annotated[float, Meta(ge=0, le=100)]] = {}  # of orders, by kind of fault
    plays: Preset | None = None

    def __post_init__(self) -> None:
        if not 0 < len(self.level_lots) <= 50 or min(self.level_lots) <= 0:
            raise ValueError("level_lots takes from 1 to 50 sizes, each above 0")
        for symbol, price in self.prices.items():
            if not 0 < price < 10**12:
                raise ValueError(f"prices.{symbol} must be above 0 and under 10^12")
