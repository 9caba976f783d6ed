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
    spike_basis_points: Annotated[int, Meta(ge=0, le=10_000)] | None = None
    """The spike limit of an instrument that has no `spike_filter` of its own, and 0 turns it off. Unless set it is
    10 for pairs, 100 for the classes `share` and `crypto`, and otherwise 30. It is never under 5 points or twice
    the spread."""
    spike_confirm_ticks: Annotated[int, Meta(ge=1, le=100)] = 2
    """How many more ticks on the same side confirm a jump."""
    spike_seconds: Seconds = 10
    """A jump that simply stands is published after this long."""
    depth_levels: Annotated[int, Meta(ge=1, le=50)] = 10
    """How many levels of each provider's book are kept on each side, for the hedger."""
    ring_quotes: Annotated[int, Meta(ge=100, le=5_000_000)] = 200_000
    """How many quotes are kept for a service that has fallen behind. One that is further back gets only each
    instrument's last."""


class SessionSettings(Section, frozen=True, kw_only=True):
    """One FIX session, as seen from our end."""

    role: Literal["initiator", "acceptor"] = "initiator"
    """We connect as `initiator`. As `acceptor`, the provider connects to us."""
    host: str = ""
    """The provider's host. As acceptor it is the address that we listen on, which is `bus.listen` unless set."""
    port: Port | None = None
    """The session's own port. A simulated provider needs no host or port."""
    sender_comp_id: str = "DEALDESK"
    """Our CompID."""
    target_comp_id: str = ""
    """The provider's CompID. It is the provider's name in capitals unless set."""
    sender_sub_id: str = ""
    """What we send in tag 50."""
    target_sub_id: str = ""
    """What we send in tag 57."""
    username: str = ""
    """The user name in our Logon."""
    password: str = ""
    """The password in our Logon. An acceptor demands it of the provider, and beyond loopback needs either this or
    `tls_ca`."""
    fix_version: Literal["FIX.4.2", "FIX.4.3", "FIX.4.4"] = "FIX.4.4"
    """The version of FIX that we send."""
    heartbeat_seconds: Annotated[int, Meta(ge=1, le=3_600)] = 10
    """The heartbeat interval."""
    reset_on_logon: bool = True
    """Whether sequence numbers start again at each Logon. Otherwise they are kept across restarts."""
    reconnect_seconds_max: Seconds | None = None
    """The wait between attempts to connect doubles from 0.05 s up to this, which is 30 unless set, or 1 for a
    simulated provider. Only a session that lasted 10 s starts the wait again."""
    tls: bool = False
    """Whether the session uses TLS."""
    tls_ca: Path | None = None
    """The authority that signs the provider's certificate, in place of the system's. On an acceptor it demands a
    client certificate."""
    tls_certificate: Path | None = None
    """Our certificate, in PEM. It is read again when it changes."""
    tls_key: Path | None = None
    """The private key of our certificate."""
    logon_tags: dict[str, str] = {}
    """Fields to add to our Logon, such as `{ 9100 = "x" }`."""
    tags: dict[str, str] = {}
    """Fields to add to every application message."""
    message_tags: dict[str, dict[str, str]] = {}
    """Fields for one type of message: `A`, `V`, `b`, `D`, `F`, `H`, `AN` or `AD`. Each is added, or replaces our
    own value. Ids, the instrument, and an order's side, size, type, price and time in force cannot be set."""
    without_tags: dict[str, tuple[int, ...]] = {}
    """Tags that are never sent, by type of message."""
    dictionary: Path | None = None
    """The provider's data dictionary, in QuickFIX's XML. We send only the tags and the types of message that it
    allows."""
    timezone: str = "UTC"
    """The provider's zone, for `hours`, `holidays` and `reset_at`. An IANA name follows daylight saving."""
    hours: tuple[str, ...] | None = None
    """When the session is open, written as an instrument's hours are. It is always open unless set."""
    holidays: tuple[Holiday, ...] = ()
    """The days on which it is shut or has shorter hours, written as an instrument's are."""
    reset_at: str = ""
    """When both sequence numbers start again at 1, with no 141: `"17:00"` for each day, or `"Sun 17:00"` for each
    week. We log out then. A reset that passes while the desk is down is made at the next Logon."""


class PriceSession(SessionSettings, frozen=True, kw_only=True):
    style: Literal["snapshot", "incremental", "mass_quote"] = "snapshot"
    """How we ask for prices. `incremental` and `mass_quote` ask with 265=1."""
    depth: Annotated[int, Meta(ge=0, le=50)] = 0
    """The MarketDepth that we ask for, in tag 264. With 0 we ask for the whole book."""
    zero_size: Literal["unknown", "withdrawn"] = "unknown"
    """What a size of 0 means. An absent size is always unknown."""
    silence_seconds: Seconds = 6
    """With no price in any instrument for this long, the provider drops out. Heartbeats do not count."""
    probe: bool = True
    """Whether we ask for a snapshot halfway through a silence, and when a price needs a newer word."""
    stale_seconds: Seconds = 5
    """A price whose SendingTime is older than this is dropped. Raise it for a provider whose clock is that far
    behind ours."""
    quote_life_seconds: Seconds | None = None
    """One instrument's price drops out if it is not renewed for this long."""


class OrderSession(SessionSettings, frozen=True, kw_only=True):
    account: str = ""
    """Our account with the provider, in tag 1."""
    time_in_force: Literal["ioc", "fok"] = "ioc"
    """Whether orders are immediate or cancel, or fill or kill."""
    order_type: Literal["limit", "quoted", "market"] = "limit"
    """`quoted` names the quote, with 40=D and 117. `market` sends no price unless the client has a limit."""
    slippage_points: Annotated[int, Meta(ge=0, le=1_000_000)] = 20
    """How far a limit lies past the worst price that was taken from the depth."""
    answer_seconds: Seconds = 5
    """An order that has not ended by then is unknown, and the hedger asks after it."""
    min_units: dict[str, Decimal] = {}
    """The smallest order, by symbol, with `"*"` for the rest. It is the instrument's own unless set."""
    step_units: dict[str, Decimal] = {}
    """The step of an order's size, in the same way."""
    reconcile_by: Literal["auto", "positions", "trades", "statuses", "drop_copy", "file"] = "auto"
    """What our record is compared with. `auto` tries the provider's positions, then its trades, then the orders'
    statuses."""
    status_requests: bool = True
    """Set this to false for a provider that takes no OrderStatusRequest."""
    reduce_within_points: Annotated[int, Meta(ge=0, le=1_000_000)] = 2
    """A net hedge goes here, as far as it reduces our position, unless another price is better by more than this."""
    client_reduce_within_points: Annotated[int, Meta(ge=0, le=1_000_000)] = 0
    """The same holds for pass-through orders. The client pays the difference, so by default it only breaks ties."""
    max_position_lots: dict[str, Decimal] = {}
    """No order takes our position beyond this, long or short, and unanswered orders count as filled. It is by
    symbol, with `"*"` for the rest."""
    commission_per_million: dict[str, Decimal] = {}
    """The agreed commission on each million of value filled, in the quote currency. It is by symbol, with `"*"` for
    the rest."""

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
    """A preset that fills in the other keys for a known venue."""
    instruments: tuple[str, ...] = ()
    """Those of our instruments that it deals in. An empty list means all."""
    symbol_style: Literal["plain", "slash", "number", "security_id"] = "plain"
    """How it names an instrument: `slash` for `EUR/USD`, `number` for an id in tag 55, and `security_id` for tag 48
    with 22=8."""
    symbols: dict[str, str] = {}
    """Its name or id for each of ours, such as `{ EURUSD = 4001 }`. With ids, only these are dealt."""
    volume: Literal["units", "contracts"] = "units"
    """What it counts volume in."""
    contract_units: dict[str, Decimal] = {}
    """The units in one of its contracts, by symbol, with `"*"` for the rest. It is our contract size unless set."""


class SimulatedSettings(Section, frozen=True, kw_only=True):
    """Plays the other end of the [providers.NAME] of the same name."""

    seed: int = 1
    """Providers with the same seed follow one market, and play one another's tick files in step."""
    quotes_per_second: Annotated[float, Meta(ge=0.1, le=1_000)] = 2
    """The rate for each instrument. A price that has not moved is sent once a second. Above 2, with no
    `spread_points`, the ask moves each time."""
    spread_points: Annotated[int, Meta(ge=0, le=100_000)] | None = None
    """The spread. It is the instrument's usual one unless set."""
    level_lots: tuple[Decimal, ...] = (Decimal(100), Decimal(300), Decimal(1_000))
    """The sizes in its book, best first."""
    sizes: Literal["given", "zero", "absent"] = "given"
    """Whether sizes are sent as they are, as zero, or not at all."""
    prices: dict[str, Decimal] = {}
    """The level that made-up prices wander around, by symbol."""
    ticks: dict[str, Path] = {}
    """A tick file to play, by symbol, at up to 4,000 ticks a second. Its last price stands, and a restart carries
    on from the same tick."""
    speed: Annotated[float, Meta(ge=0.001, le=1_000_000)] = 1
    """How many times as fast as life the files are played."""
    pause_seconds_max: Seconds = 30
    """Longer pauses in a tick file, as played, are cut to this."""
    lead_in_seconds: Annotated[float, Meta(ge=0, le=86_400)] = 3
    """How long a file's first tick stands, unless `dealdesk provider play` ends the wait."""
    tick_zone: str | None = None
    """The zone of a tick file that does not say."""
    tick_date_order: Literal["dmy", "mdy"] | None = None
    """The order of day and month in a tick file that does not say."""
    tls_certificate: Path | None = None
    """Its own certificate. It trusts our session's `tls_certificate`."""
    tls_key: Path | None = None
    """The private key of that certificate."""
    control_port: Port | None = None
    """Where `dealdesk provider` reaches it, on loopback only and with no password. The ports count from `base_port`
    + 25 unless set."""
    wrong_percent: dict[str, Annotated[float, Meta(ge=0, le=100)]] = {}
    """The share of orders that get each kind of fault, such as `{ refuse = 10 }`."""
    plays: Preset | None = None
    """A real venue to play, strictly. It is the provider's `dialect` unless set."""

    def __post_init__(self) -> None:
        if not 0 < len(self.level_lots) <= 50 or min(self.level_lots) <= 0:
            raise ValueError("level_lots takes from 1 to 50 sizes, each above 0")
        for symbol, price in self.prices.items():
            if not 0 < price < 10**12:
                raise ValueError(f"prices.{symbol} must be above 0 and under 10^12")
