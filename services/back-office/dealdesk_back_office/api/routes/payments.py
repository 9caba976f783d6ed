"""Deposits, withdrawals, credit and transfers. Each needs an Idempotency-Key, and a repeat gets the first answer."""

from decimal import Decimal
from typing import Annotated, Any, Literal

from msgspec.structs import asdict, replace
from pydantic import Field

from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import Anyone, ForMoney, OwnOrMoney, RequiredKey, TheOffice
from dealdesk_back_office.api.exact_json import api_router, part
from dealdesk_back_office.api.paging import page_of
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.clients.directory import Clients
from dealdesk_back_office.errors import forbidden, not_found, refusal
from dealdesk_back_office.fields import Body, Cursor, InPath, Limit, Line, Name, Number, Reasoned, Whole
from dealdesk_back_office.office import Office
from dealdesk_back_office.payments.approvals import Payment, Payments, Status
from dealdesk_back_office.payments.cautions import cautions_for
from dealdesk_back_office.second_person import matters
from dealdesk_back_office.second_person.gate import Gate
from dealdesk_back_office.second_person.people import People
from dealdesk_common.base.decimals import is_money, round_money, smallest_unit
from dealdesk_common.base.errors import InputError
from dealdesk_common.state.account import Account
from dealdesk_engine.accounts.payments import PLAY_MONEY
from dealdesk_engine.margin import margin_status
from dealdesk_proto.events import Posted, Record
from dealdesk_proto.log import Search
from dealdesk_proto.office import Credit, Deposit, ReversePayment, Withdraw
from dealdesk_proto.reasons import Reason

OPEN_REQUESTS_MAX = 10  # for one account

router = api_router("money")
ThePayments = Annotated[Payments, part(Payments)]

_DECISIONS: dict[str, Status] = {"approve": "approved", "hold": "held", "refuse": "refused"}


class Amount(Reasoned):
    amount: Number


class Holdable(Amount):
    hold: bool = Field(False, description="Books nothing yet, and puts it among the payments that wait for a dealer")


class Depositing(Holdable):
    source: Line = ""


class Withdrawing(Holdable):
    destination: Line = Field("", description="Left out: the client's payout details")


class Transferring(Body):
    target: Whole
    amount: Number
    why: Line = Field("", description="A dealer must give it")
    hold: bool = False


class WithdrawalRequest(Body):
    amount: Number
    destination: Name


def _exact(account: Account, amount: Decimal) -> Decimal:
    """Pads the amount to the currency's decimals. An invalid one is left for execution to refuse and log."""
    return round_money(amount, account.currency) if is_money(amount, account.currency) else amount


def _payable(account: Account, amount: Decimal) -> Decimal:
    if amount <= 0 or not is_money(amount, account.currency):
        raise refusal(
            Reason.INVALID_AMOUNT, f"above 0, in steps of {smallest_unit(account.currency):f} {account.currency}"
        )
    return _exact(account, amount)


def _check_real(office: Office, *accounts: Account) -> None:
    """Execution refuses these too, but only once a dealer approves, or after a transfer has left."""
    if any(office.is_demo(account.number) for account in accounts):
        raise refusal(Reason.NOT_ALLOWED, PLAY_MONEY)


def _booked(record: Record) -> views.View:
    view = views.answer(record)
    return view | {"number": view["operations"][0].number}


def _shown(caller: Caller, payment: Payment) -> views.View:
    """A client is told why it was refused, but not who decided or why it is held."""
    if caller.is_staff:
        return asdict(payment)
    steps = [replace(step, by="", why=step.why if step.status == "refused" else "") for step in payment.steps]
    return asdict(replace(payment, steps=steps))


def _other_destination(office: Office, number: int, destination: str) -> str:
    return office.part(Gate).for_details(matters.other_destination(office, number, destination))


async def _is_second_person(office: Office, caller: Caller, payment: Payment) -> bool:
    """Whether another member of staff filed the payment, so that two have seen it."""
    filer, people = payment.steps[0].by, office.part(People)
    if not payment.by_staff:
        return False
    return people.why_one(await people.named(filer), await people.calling(caller)) is None


async def _hold(
    office: Office, caller: Caller, account: Account, body: Holdable | Transferring, key: str, **more: Any
) -> Any:
    amount = _payable(account, body.amount)
    return await office.part(Payments).file(caller, account.number, body.why, key, status="held", amount=amount, **more)


@router.post("/accounts/{number}/deposits")
async def deposit(office: TheOffice, caller: ForMoney, number: InPath, body: Depositing, key: RequiredKey) -> Any:
    account = office.account(number)
    if body.hold:
        return await _hold(office, caller, account, body, key, kind="deposit", details=body.source)
    action = Deposit(_exact(account, body.amount), body.source)
    matter = matters.money("deposit", account, action.amount, body.source)
    return _booked(await office.part(Gate).submit(caller, caller.request(number, action, body.why, key), matter))


@router.post("/accounts/{number}/deposits/{operation}/return")
async def return_deposit(office: TheOffice, caller: ForMoney, number: InPath, operation: InPath, body: Reasoned) -> Any:
    """Pays a deposit back to its source, once. It bears no fee, and is booked as a negative deposit."""
    office.account(number)
    prefix, attempts, found = f"return:{operation}:", 0, None
    async for record in office.scan(Search(0, account=number, newest_first=True, limit=200), office.shard_of(number)):
        if record.request and record.request.id.startswith(prefix):
            if record.outcome is Reason.DONE and isinstance(record.request.action, ReversePayment):
                raise refusal(Reason.ALREADY_EXISTS, f"operation {operation} was reversed in record {record.seq}")
            if record.outcome is Reason.DONE:
                return _booked(record)
            attempts += record.outcome is not Reason.DUPLICATE_ID
        postings = (event for event in record.events if isinstance(event, Posted))
        if found := next((p for p in postings if (p.kind, p.number) == ("deposit", operation) and p.amount > 0), None):
            break
    if found is None:
        raise not_found(f"deposit {operation} in account {number}")
    action = Withdraw(found.amount, f"Deposit {operation} returned to {found.comment or 'its source'}", is_return=True)
    request = replace(caller.request(number, action, body.why), id=f"{prefix}{attempts}")
    matter = matters.money(
        "return",
        office.account(number),
        found.amount,
        f"deposit {operation}, from {found.comment or 'an unnamed source'}",
    )
    return _booked(await office.part(Gate).submit(caller, request, matter))


@router.post("/accounts/{number}/withdrawals")
async def withdraw(office: TheOffice, caller: ForMoney, number: InPath, body: Withdrawing, key: RequiredKey) -> Any:
    account = office.account(number)
    _check_real(office, account)
    client = office.part(Clients).by_account.get(number)
    destination = body.destination or (client.payout if client else "")
    if body.hold:
        return await _hold(office, caller, account, body, key, kind="withdrawal", details=destination)
    action = Withdraw(_exact(account, body.amount), destination)
    cause = _other_destination(office, number, destination)
    matter = matters.money("withdrawal", account, action.amount, destination)
    return _booked(await office.part(Gate).submit(caller, caller.request(number, action, body.why, key), matter, cause))


@router.post("/accounts/{number}/credit")
async def give_credit(office: TheOffice, caller: ForMoney, number: InPath, body: Amount, key: RequiredKey) -> Any:
    """A negative amount takes credit back."""
    action = Credit(_exact(office.account(number), body.amount))
    matter = matters.money("credit", office.account(number), action.amount)
    return _booked(await office.part(Gate).submit(caller, caller.request(number, action, body.why, key), matter))


@router.post("/accounts/{number}/transfers")
async def transfer(office: TheOffice, caller: OwnOrMoney, number: InPath, body: Transferring, key: RequiredKey) -> Any:
    """Moves money between accounts; for a client, only their own. It arrives a moment after the answer."""
    account, target = caller.account(office, number), caller.account(office, body.target)
    _check_real(office, account, target)
    if caller.is_staff and not body.why:
        raise InputError("why: a dealer says why they act for a client")
    if body.hold:
        if not caller.is_staff:
            raise forbidden("only a dealer can hold a transfer")
        return await _hold(office, caller, account, body, key, kind="transfer", target=target.number)
    action = office.transfer_to(target, _exact(account, body.amount))
    matter = matters.money("transfer", account, action.amount, target=target.number)
    return _booked(await office.part(Gate).submit(caller, caller.request(number, action, body.why, key), matter))


@router.post("/accounts/{number}/withdrawal-requests")
async def request_withdrawal(
    office: TheOffice,
    payments: ThePayments,
    caller: OwnOrMoney,
    number: InPath,
    body: WithdrawalRequest,
    key: RequiredKey,
) -> Any:
    """Makes a payment that waits for a dealer. The money stays in the account, and is checked again on approval."""
    account = caller.account(office, number)
    _check_real(office, account)
    amount = _payable(account, body.amount)
    if await office.lookup(caller.request_id(key), office.shard_of(number)) is None:
        _check_request(office, account, amount, [p for p in payments.by_account.get(number, ()) if p.is_open])
    what = {"kind": "withdrawal", "status": "requested", "amount": amount, "details": body.destination}
    return _shown(caller, await payments.file(caller, number, "", key, **what))


def _check_request(office: Office, account: Account, amount: Decimal, waiting: list[Payment]) -> None:
    if account.status in ("blocked", "archived"):
        raise refusal(Reason.BLOCKED, f"the account is {account.status}")
    if office.book_of(account.number).facts.suspends_payments(account.number):
        raise refusal(Reason.PAYMENTS_SUSPENDED)
    if len(waiting) >= OPEN_REQUESTS_MAX:
        raise refusal(Reason.LIMIT_EXCEEDED, f"at most {OPEN_REQUESTS_MAX} requests may wait")
    if margin_status.must_close_first(office.book_of(account.number).group(account), account):
        raise refusal(Reason.POSITIONS_OPEN)
    asked = sum(payment.amount for payment in waiting if payment.kind != "deposit")
    most = views.money_of(office, account)["withdrawable"] - asked
    if amount > most:
        besides = f", besides the {asked} asked for already" if asked else ""
        raise refusal(Reason.NOT_ENOUGH_MONEY, f"at most {max(most, 0)} {account.currency}{besides}")


@router.get("/payments")
async def list_payments(
    payments: ThePayments,
    caller: Anyone,
    account: Whole | None = None,
    status: Status | Literal["open"] | None = None,
    cursor: Cursor = "",
    limit: Limit = 100,
) -> Any:
    """Withdrawal requests and whatever was put on hold, newest first. `open` is requested or held."""
    every = payments.by_number.values() if account is None else payments.by_account.get(account, ())
    wanted = [p for p in every if caller.sees(p.account) and status in (None, p.status, p.is_open and "open")]
    wanted.sort(key=lambda payment: (payment.time, payment.number), reverse=True)
    return page_of(wanted, cursor, limit, lambda payment: _shown(caller, payment))


@router.get("/payments/{number}")
async def show_payment(office: TheOffice, payments: ThePayments, caller: Anyone, number: InPath) -> Any:
    """The staff also get `cautions` about money that waits to be paid out."""
    payment = payments.get(caller, number)
    cautions = {"cautions": await cautions_for(office, payment)} if caller.is_staff else {}
    return _shown(caller, payment) | cautions


@router.post("/payments/{number}/cancel")
async def cancel_payment(payments: ThePayments, caller: OwnOrMoney, number: InPath) -> Any:
    """Cancels a payment. A client can do so until a dealer has held or decided it."""
    payment = payments.get(caller, number)
    if payment.status == "held" and not caller.is_staff:
        raise forbidden(f"payment {number} is held by a dealer")
    await payments.decide(caller, payment, "cancelled", "")
    return _shown(caller, payment)


@router.post("/payments/{number}/{decision}")
async def decide_payment(
    office: TheOffice,
    payments: ThePayments,
    caller: ForMoney,
    number: InPath,
    decision: Literal["approve", "hold", "refuse"],
    body: Reasoned,
) -> Any:
    """Approval books the money; if that is refused, the payment is held. The client is mailed a refusal's `why`."""
    payment = payments.get(caller, number)
    gate = office.part(Gate)
    if (
        decision != "approve"
        or not (gate.is_on and payment.is_open)
        or await _is_second_person(office, caller, payment)
    ):
        await payments.decide(caller, payment, _DECISIONS[decision], body.why)
        return payment
    matter = matters.payment(office.account(payment.account), payment)
    cause = _other_destination(office, payment.account, payment.details) if payment.kind == "withdrawal" else ""
    async with gate.passing(caller, matter, body.why, f"payment:{number}:{len(payment.steps)}", cause):
        await payments.decide(caller, payment, "approved", body.why)
    return payment
