"""The outcomes that a request can have, each with its public name and the words that people see."""

from enum import StrEnum


class Reason(StrEnum):
    DONE = "done"
    IN_PROCESS = "in_process"  # not an end: a provider or the dealers have it, and a later record gives the outcome

    # The trading checks, in the order in which they are made.
    UNKNOWN_SYMBOL = "unknown_symbol"
    UNKNOWN_TICKET = "unknown_ticket"
    NOT_ALLOWED = "not_allowed"
    INVALID_VOLUME = "invalid_volume"
    MARKET_CLOSED = "market_closed"
    OFF_QUOTES = "off_quotes"
    CLOSE_ONLY = "close_only"
    FROZEN = "frozen"
    INVALID_STOPS = "invalid_stops"
    INVALID_EXPIRY = "invalid_expiry"
    QUOTE_REQUIRED = "quote_required"
    QUOTE_EXPIRED = "quote_expired"
    REQUOTE = "requote"
    LIMIT_NOT_REACHED = "limit_not_reached"
    LIMIT_EXCEEDED = "limit_exceeded"
    NO_CONVERSION_RATE = "no_conversion_rate"
    NOT_ENOUGH_MONEY = "not_enough_money"

    POSITIONS_OPEN = "positions_open"
    TOO_SOON = "too_soon"
    INVALID_AMOUNT = "invalid_amount"
    INVALID_PRICE = "invalid_price"
    INVALID_TERMS = "invalid_terms"
    NOTICE_TOO_SHORT = "notice_too_short"
    UNKNOWN_ACCOUNT = "unknown_account"
    ALREADY_EXISTS = "already_exists"
    BLOCKED = "blocked"
    HALTED = "halted"
    LOCKED = "locked"
    BUSY = "busy"
    TOO_MANY_REQUESTS = "too_many_requests"
    TIMED_OUT = "timed_out"
    CANCELLED = "cancelled"
    TOO_LATE = "too_late"
    NO_LIQUIDITY = "no_liquidity"
    DUPLICATE_ID = "duplicate_id"
    SERVER_BUSY = "server_busy"
    STATE_CHANGED = "state_changed"
    INTERNAL_ERROR = "internal_error"
    IMPLAUSIBLE = "implausible"
    DEALER_REFUSED = "dealer_refused"
    NO_DEALER = "no_dealer"
    TAKEN = "taken"
    NOT_WAITING = "not_waiting"
    PAYMENTS_SUSPENDED = "payments_suspended"

    @property
    def words(self) -> str:
        return _WORDS.get(self) or self.value.replace("_", " ").capitalize()


_WORDS = {
    Reason.NOT_ALLOWED: "Not allowed for this account",
    Reason.MARKET_CLOSED: "Market is closed",
    Reason.CLOSE_ONLY: "Only closing is allowed",
    Reason.FROZEN: "Order is too close to the market",
    Reason.INVALID_STOPS: "Invalid S/L or T/P",
    Reason.QUOTE_REQUIRED: "Ask for a quote first",
    Reason.LIMIT_NOT_REACHED: "The price is worse than the limit",
    Reason.POSITIONS_OPEN: "Close the open positions first",
    Reason.TOO_SOON: "Changed too recently",
    Reason.BLOCKED: "Trade is disabled",
    Reason.PAYMENTS_SUSPENDED: "Payments are suspended",
    Reason.HALTED: "Trading is halted",
    Reason.LOCKED: "Order is locked",
    Reason.BUSY: "Trade flow is busy",
    Reason.TIMED_OUT: "Trade timeout",
    Reason.CANCELLED: "Cancelled by the client",
    Reason.DEALER_REFUSED: "Refused by the dealer",
    Reason.NO_DEALER: "No dealer answered in time",
    Reason.TAKEN: "Another dealer has taken it",
    Reason.NOT_WAITING: "No longer in the queue",
    Reason.TOO_LATE: "Too late to cancel",
    Reason.DUPLICATE_ID: "This id was used for another request",
    Reason.SERVER_BUSY: "Server is busy",
    Reason.STATE_CHANGED: "The account has changed since the preview",
    Reason.IMPLAUSIBLE: "Implausible, so it needs confirming",
}
