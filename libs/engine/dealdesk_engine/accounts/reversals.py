"""Reverses a payment, a dividend or a night's swaps, by opposite postings that name the old record.

The amounts come from the log, so they are what was booked, whatever prices and rates have done since. A swap goes back
through the balance even if it accrued on a position, which may have been closed since.
"""

from collections import defaultdict
from decimal import Decimal

from dealdesk_common.base.decimals import is_booked_money
from dealdesk_common.state.book import Book
from dealdesk_engine.accounts.payments import check_funds, next_number
from dealdesk_engine.journal import AccountStep, Step
from dealdesk_proto import events as e
from dealdesk_proto.office import REVERSAL_TOPIC, Booked, ReverseBatchJob, ReversePayment
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO

REVERSED_AT_ONCE_MAX = 50_000  # postings in one shard, since they are one commit


def reverse_payment(step: AccountStep, action: ReversePayment) -> Reason:
    """No money leaves the broker, so suspended payments do not bar it."""
    name, is_credit = f"{action.kind} {action.number}", action.kind == "credit"
    if action.record in step.book.facts.reversals:
        return step.refuse(Reason.ALREADY_EXISTS, f"{name} has been reversed")
    if not (action.amount and all(is_booked_money(each, step.currency) for each in (action.amount, action.fee))):
        return Reason.INVALID_AMOUNT
    if is_credit and step.account.credit < action.amount:
        return step.refuse(Reason.INVALID_AMOUNT, f"the account has {step.account.credit:f} of credit")
    if not is_credit and action.amount > 0 and (refusal := check_funds(step, action.amount)):
        return refusal
    number, comment = next_number(step), f"Reverses {name}"
    step.emit(e.Noted(REVERSAL_TOPIC, str(action.record), {"of": name}))
    step.post(action.kind, -action.amount, to_credit=is_credit, number=number, comment=comment, reverses=action.record)
    step.post("fee", -action.fee, number=number, comment=comment, reverses=action.record)
    step.emit(e.Notice("reversal", f"A {action.kind} is reversed", f"Account {step.number}: {name} is reversed."))
    return Reason.DONE


def obstacle(book: Book, number: int, booked: Decimal) -> str:
    """Why an account that was booked this sum cannot have it reversed now, if so."""
    account = book.accounts.get(number)
    if account is None or account.status == "archived":
        return "the account is archived"
    is_flat = not (account.positions or account.pass_throughs)
    if is_flat and booked > max(account.balance, ZERO) and book.group(account).terms.negative_balance_protection:
        return f"its balance is {account.balance:f} {account.currency}, and the shortfall would be written off"
    return ""


def reverse_batch_job(step: Step, action: ReverseBatchJob) -> Reason:
    """Each account gets its own record. They are all committed together with the request's record."""
    book = step.book
    if book.facts.reversals.get(action.record, 0) != action.earlier:
        return step.refuse(Reason.STATE_CHANGED, "another reversal of it came first")
    if len(action.booked) > REVERSED_AT_ONCE_MAX:
        return step.refuse(Reason.LIMIT_EXCEEDED, f"at most {REVERSED_AT_ONCE_MAX} postings at once")
    step.journal.finish_batch_job()
    by_account: dict[int, list[Booked]] = defaultdict(list)
    for each in action.booked:
        by_account[each.account].append(each)
    for number, booked in by_account.items():
        if why := obstacle(book, number, sum((each.amount for each in booked), ZERO)):
            return step.refuse(Reason.STATE_CHANGED, f"account {number}: {why}")
        if not all(is_booked_money(each.amount, book.accounts[number].currency) for each in booked):
            return Reason.INVALID_AMOUNT
    for number, booked in by_account.items():
        posting = step.journal.account_step(book.accounts[number])
        for each in booked:
            comment = f"Reverses {action.words}, record {each.record}"
            posting.post(action.kind, -each.amount, each.ticket, comment=comment, reverses=each.record)
        change = f"{ZERO - sum(each.amount for each in booked):+f} {posting.currency}"
        text = f"Account {number}: we have reversed {action.words}. The balance changed by {change}."
        posting.emit(e.Notice("reversal", f"A {action.kind} is reversed", text))
        posting.write(commits_with_next=True)
    step.emit(e.Noted(REVERSAL_TOPIC, str(action.record), {"of": action.words}))
    return Reason.DONE
