"""Books deposits, withdrawals, credit and transfers.

Each movement gets its own operation number. Money may leave only if the account's positions have current prices and
enough free margin remains. A transfer takes two steps, because the target may be in another shard: the sender is
debited here, and the scheduler delivers the money or brings it back.
"""

from decimal import Decimal

from dealdesk_common.base.decimals import is_money, round_money, smallest_unit
from dealdesk_common.rules.pricing import PriceState
from dealdesk_common.rules.rates import NoRateError
from dealdesk_engine.journal import AccountStep
from dealdesk_engine.margin import margin_status
from dealdesk_proto import events as e
from dealdesk_proto.office import Credit, Deposit, ReceiveTransfer, SettleTransfer, Transfer, Withdraw
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, Remittance

PLAY_MONEY = "a demo account holds play money, which cannot be withdrawn or transferred"


def deposit(step: AccountStep, action: Deposit) -> Reason:
    if refusal := _check_amount(step, action.amount):
        return refusal
    step.post("deposit", action.amount, number=next_number(step), comment=action.source)
    return Reason.DONE


def withdraw(step: AccountStep, action: Withdraw) -> Reason:
    """The fee for an early withdrawal comes out of the amount."""
    if action.is_return:
        return _return_deposit(step, action)
    fee = _check_payout(step, action.amount) or _early_withdrawal_fee(step, action.amount)
    if isinstance(fee, Reason):
        return fee
    number = next_number(step)
    step.post("withdrawal", fee - action.amount, number=number, comment=action.destination)
    step.post("fee", -fee, number=number, comment="Early withdrawal")
    return Reason.DONE


def _return_deposit(step: AccountStep, action: Withdraw) -> Reason:
    """It is no withdrawal, so it bears no fee and open positions do not bar it. They must still keep their margin."""
    if step.by_client:
        return step.refuse(Reason.NOT_ALLOWED, "only a dealer pays a deposit back")
    if refusal := _check_may_pay(step) or _check_amount(step, action.amount) or check_funds(step, action.amount):
        return refusal
    step.post("deposit", -action.amount, number=next_number(step), comment=action.destination)
    return Reason.DONE


def credit(step: AccountStep, action: Credit) -> Reason:
    if refusal := _check_amount(step, action.amount.copy_abs()):
        return refusal
    if step.account.credit + action.amount < 0:
        return step.refuse(Reason.INVALID_AMOUNT, f"the account has {step.account.credit:f} of credit")
    step.post("credit", action.amount, to_credit=True, number=next_number(step))
    return Reason.DONE


def transfer(step: AccountStep, action: Transfer) -> Reason:
    """It bears the fee for an early withdrawal too, or the client would withdraw from the other account instead."""
    if action.target == step.number:
        return step.refuse(Reason.NOT_ALLOWED, "a transfer needs another account")
    if refusal := _check_payout(step, action.amount):
        return refusal
    if refusal := _check_rate(step, action.target_currency):
        return refusal
    fee = _early_withdrawal_fee(step, action.amount)
    if isinstance(fee, Reason):
        return fee
    sent = action.amount - fee
    arriving, number = _exchanged(step, sent, action.target_currency), next_number(step)
    if not arriving:
        return step.refuse(Reason.INVALID_AMOUNT, f"that comes to nothing in {action.target_currency}")
    step.post("transfer", -sent, number=number, comment=f"To account {action.target}")
    step.post("fee", -fee, number=number, comment="Early withdrawal")
    remittance = Remittance(
        number, step.number, action.target, sent, arriving, action.target_currency, fee, action.target_shard
    )
    step.emit(e.TransferSent(remittance))
    return Reason.DONE


def receive_transfer(step: AccountStep, action: ReceiveTransfer) -> Reason:
    remittance = action.remittance
    if step.is_demo:  # the money goes back to its sender
        return step.refuse(Reason.NOT_ALLOWED, PLAY_MONEY)
    if remittance.currency != step.currency:
        return step.refuse(Reason.NOT_ALLOWED, f"the account is kept in {step.currency}")
    step.post("transfer", remittance.amount, number=remittance.number, comment=f"From account {remittance.source}")
    return Reason.DONE


def settle_transfer(step: AccountStep, action: SettleTransfer) -> Reason:
    remittance = step.book.facts.transfers.get(action.number)
    if remittance is None or remittance.source != step.number:
        return Reason.UNKNOWN_TICKET
    step.emit(e.TransferSettled(action.number, action.arrived))
    if not action.arrived:
        step.post("transfer", remittance.sent, number=action.number, comment=f"Refused by account {remittance.target}")
        step.post("fee", remittance.fee, number=action.number, comment="Early withdrawal fee refunded")
    return Reason.DONE


def _exchanged(step: AccountStep, amount: Decimal, currency: str) -> Decimal:
    """Converts a transfer at the worse rate.

    The sum is never rounded up past the middle rate, or a client could sell yen one at a time for a cent each.
    """
    low, high = (step.group.rates.convert(amount, step.currency, currency, high=side) for side in (False, True))
    rounded = round_money(low, currency)
    # The geometric mean is the one middle rate that is the same there and back.
    return rounded - smallest_unit(currency) if rounded > round((low * high).sqrt(), 18) else rounded


def next_number(step: AccountStep) -> int:
    return step.book.facts.last_operation + 1


def _check_amount(step: AccountStep, amount: Decimal) -> Reason | None:
    if is_money(amount, step.currency) and amount > 0:
        return None
    return step.refuse(Reason.INVALID_AMOUNT, f"above 0, in steps of {smallest_unit(step.currency):f} {step.currency}")


def _check_may_pay(step: AccountStep) -> Reason | None:
    if step.is_demo:
        return step.refuse(Reason.NOT_ALLOWED, PLAY_MONEY)
    return Reason.PAYMENTS_SUSPENDED if step.book.facts.suspends_payments(step.number) else None


def _check_payout(step: AccountStep, amount: Decimal) -> Reason | None:
    if refusal := _check_may_pay(step) or _check_amount(step, amount):
        return refusal
    if margin_status.must_close_first(step.group, step.account):
        return Reason.POSITIONS_OPEN
    return check_funds(step, amount)


def check_funds(step: AccountStep, amount: Decimal) -> Reason | None:
    account = step.account
    if refusal := _check_holdings_priced(step):
        return refusal
    free_margin = margin_status.figures(step.group, account, step.book.holdings(account)).free_margin
    most = margin_status.withdrawable(step.group, account, free_margin)
    if amount > most:
        return step.refuse(Reason.NOT_ENOUGH_MONEY, f"at most {most:f} {step.currency}")
    return None


def _check_holdings_priced(step: AccountStep) -> Reason | None:
    """Refuses if an open market has no price, since the account's worth is then unknown. A closed market is fine."""
    account = step.account
    for symbol in sorted(
        {*step.book.holdings(account), *(pass_through.symbol for pass_through in account.pass_throughs.values())}
    ):
        state = step.group.specs[symbol].state(step.now)
        if state.is_within_hours and state is not PriceState.PRICED:
            return step.refuse(Reason.OFF_QUOTES, f"the account holds {symbol}: {state.words}")
    return None


def _check_rate(step: AccountStep, target: str) -> Reason | None:
    """The client chooses when to transfer, so a last quote that may be old is not good enough."""
    rates, source = step.group.rates, step.currency
    if rates.priced_route(source, target) is not None:
        return None
    if rates.unexpired_route(source, target) is None:
        return step.refuse(Reason.NO_CONVERSION_RATE, str(NoRateError(source, target)))
    return step.refuse(Reason.OFF_QUOTES, f"no pair that converts {source} to {target} is priced now")


def _early_withdrawal_fee(step: AccountStep, amount: Decimal) -> Decimal | Reason:
    terms, account = step.group.terms, step.account
    if not terms.early_withdrawal_percent:
        return ZERO
    try:
        deposited = step.group.rates.convert(account.deposited, step.currency, "USD", high=False)
    except NoRateError as error:
        return step.refuse(Reason.NO_CONVERSION_RATE, str(error))
    if account.lots_traded * 1000 >= terms.early_withdrawal_lots_per_1000 * deposited:
        return ZERO
    return round_money(amount * terms.early_withdrawal_percent / 100, step.currency)
