"""Opens and changes accounts and logins, and records notes, notices and the end of a day."""

from decimal import Decimal

from dealdesk_common.base.decimals import is_money, is_sane, padded_money
from dealdesk_common.base.errors import nearest
from dealdesk_common.base.times import DAY, date_of
from dealdesk_common.base.topology import ACCOUNT_NUMBER_MAX, shard_of
from dealdesk_common.rules import amounts
from dealdesk_common.rules.market import Group
from dealdesk_common.state.account import Account
from dealdesk_engine.accounts import carrying_over
from dealdesk_engine.calendar.due import are_in_step
from dealdesk_engine.journal import AccountStep, Step
from dealdesk_engine.terms.changes import cannot_hold
from dealdesk_proto import events as e
from dealdesk_proto.office import ChangeAccount, EndDay, Enrol, NewAccount, Note, Notify, Reserve, SetLogin
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import SetLeverage
from dealdesk_proto.values import Ratio, ratio_of

LEVERAGE_MAX = 10_000
CLIENT_LEVERAGE_MAX = 1_000  # for a type that names no limit of its own
ENROLLED_AT_ONCE_MAX = 20_000


def enrol(step: Step, action: Enrol) -> Reason:
    """Each account and note gets its own record. They are all committed together with the request's record."""
    if refusal := _check_enrolment(step, action):
        return refusal
    journal = step.journal
    carrying_over.mark_prices(journal, action.accounts)
    for new in action.accounts:
        opening = Step(journal, new.number, None)
        is_demo = step.book.facts.terms.types[new.type].demo
        opening.emit(e.AccountOpened(new.type, new.currency, ratio_of(new.leverage), new.name, is_demo))
        opening.write(commits_with_next=True)
        funding = journal.account_step(step.book.accounts[new.number])
        comment = "Opening balance" if new.deposit < 0 else "Opening deposit"
        funding.post("deposit", new.deposit, number=step.book.facts.last_operation + 1, comment=comment)
        funding.post("credit", new.credit, to_credit=True, number=step.book.facts.last_operation + 1)
        funding.cap_leverage()
        # A debt that is carried over opens as it stood, so this record skips negative balance protection.
        Step.write(funding, commits_with_next=True)
        carrying_over.carry_over(journal, funding.account, new, step.request.actor if step.request else "")
    for each in action.notes:
        noting = journal.shard_step()
        note(noting, each)
        noting.write(commits_with_next=True)
    for login in action.logins:
        step.emit(e.LoginSet(login))
    return Reason.DONE


def _check_enrolment(step: Step, action: Enrol) -> Reason | None:
    if max(len(action.accounts), len(action.logins), len(action.notes)) > ENROLLED_AT_ONCE_MAX:
        return step.refuse(Reason.LIMIT_EXCEEDED, f"at most {ENROLLED_AT_ONCE_MAX} at once")
    if sum(len(new.carried) for new in action.accounts) > (most := carrying_over.CARRIED_AT_ONCE_MAX):
        return step.refuse(Reason.LIMIT_EXCEEDED, f"at most {most} positions and orders at once")
    numbers: set[int] = set()
    for new in action.accounts:
        if new.number in step.book.accounts or new.number in numbers:
            return step.refuse(Reason.ALREADY_EXISTS, f"account {new.number}")
        if problem := _fault_in_number(step, new.number, is_reserved=action.is_reserved) or _fault_in(step, new):
            return step.refuse(Reason.INVALID_TERMS, f"account {new.number}: {problem}")
        numbers.add(new.number)
    names: set[str] = set()
    for login in action.logins:
        if login.name in step.book.facts.logins or login.name in names:
            return step.refuse(Reason.ALREADY_EXISTS, f"login {login.name}")
        names.add(login.name)
    return None


def _fault_in_number(step: Step, number: int, *, is_reserved: bool) -> str | None:
    """Shard 0 keeps the directory, so it may take any number that it has not reserved for another."""
    shard = step.book.shard
    if not 1 <= number <= ACCOUNT_NUMBER_MAX:
        return f"a number is from 1 to {ACCOUNT_NUMBER_MAX}"
    if other := step.book.facts.placed.get(number):
        return f"the number is reserved for shard {other}"
    if shard and not is_reserved and shard_of(number) != shard:
        return f"the number is not reserved for shard {shard}"
    return None


def _fault_in(step: Step, new: NewAccount) -> str | None:
    terms = step.book.facts.terms
    if new.type not in terms.types:
        return f"unknown type {new.type}; {nearest(new.type, terms.types)}"
    if new.must_be_demo and not terms.types[new.type].demo:
        return f"{new.type} is not a demo type"
    if terms.currencies and new.currency not in terms.currencies:
        return f"accounts are kept in {', '.join(terms.currencies)}, not {new.currency}"
    if not _is_leverage(new.leverage, LEVERAGE_MAX):
        return f"leverage is from 1 to {LEVERAGE_MAX}"
    if not is_money(new.deposit, new.currency):
        return f"{new.deposit} is not an amount of {new.currency} to deposit"
    if not is_money(new.credit, new.currency) or new.credit < 0:
        return f"{new.credit} is not an amount of {new.currency} to give as credit"
    for carried, fault in carrying_over.faults_in(step.book.market.groups[new.type], new, step.now):
        return f"ticket {carried.ticket}: {fault}"
    return None


def reserve(step: Step, action: Reserve) -> Reason:
    """One shard decides where every number goes, so two requests that race cannot open it in two."""
    book = step.book
    if book.shard != 0 or action.shard <= 0:
        return step.refuse(Reason.NOT_ALLOWED, "shard 0 reserves numbers, for the other shards")
    if len(action.numbers) > ENROLLED_AT_ONCE_MAX:
        return step.refuse(Reason.LIMIT_EXCEEDED, f"at most {ENROLLED_AT_ONCE_MAX} at once")
    for number in action.numbers:
        holder = 0 if number in book.accounts else book.facts.placed.get(number, action.shard)
        if holder != action.shard:
            return step.refuse(Reason.ALREADY_EXISTS, f"account {number} is of shard {holder}")
    if fresh := tuple(number for number in action.numbers if number not in book.facts.placed):
        step.emit(e.Reserved(fresh, action.shard))
    return Reason.DONE


def set_login(step: Step, action: SetLogin) -> Reason:
    step.emit(e.LoginSet(action.login))
    return Reason.DONE


def change_account(step: AccountStep, action: ChangeAccount) -> Reason:
    account, market = step.account, step.book.market
    type_name, status = action.type or account.type, action.status or account.status
    if type_name not in market.groups:
        return step.refuse(Reason.INVALID_TERMS, f"unknown type {type_name}; {nearest(type_name, market.groups)}")
    if status == "archived" and (account.positions or account.orders or account.pass_throughs):
        return Reason.POSITIONS_OPEN
    if type_name != account.type:
        if market.groups[type_name].terms.demo != step.is_demo:
            return step.refuse(Reason.NOT_ALLOWED, "a demo account never becomes a real one, nor a real one a demo")
        # Types roll over at different times: moving between the two would charge a swap twice or never.
        if account.positions and not are_in_step(step.book, type_name, account.type):
            return step.refuse(Reason.TOO_SOON, "only one of the two types has rolled over today")
        if problem := cannot_hold(account, step.group, market.groups[type_name]):
            return step.refuse(Reason.INVALID_TERMS, problem)
    was_archived = account.status == "archived"
    step.emit(e.AccountChanged(account.name if action.name is None else action.name, type_name, status))
    step.group = market.groups[type_name]
    if was_archived != (status == "archived"):
        step.emit(_archive_notice(account))
    return Reason.DONE


def _archive_notice(account: Account) -> e.Notice:
    if account.status != "archived":
        return e.Notice("archive", f"Account {account.number} is restored", "It is out of the archive.")
    text = (
        f"Nothing is lost: its history and its balance of {padded_money(account.balance, account.currency):f} "
        f"{account.currency} are kept. To use it again, log in to the terminal and ask for it to be restored."
    )
    return e.Notice("archive", f"Account {account.number} is archived", text)


def _is_leverage(value: Ratio, most: Ratio) -> bool:
    return is_sane(Decimal(value)) and 1 <= value <= most


def client_leverage_max(group: Group, account: Account) -> Ratio:
    """The highest leverage that the client may choose, where the type lets clients choose at all."""
    caps = (amounts.leverage_cap(group, account.currency, account.balance), group.terms.max_leverage)
    return min(min(filter(None, caps), default=CLIENT_LEVERAGE_MAX), account.leverage_cut or LEVERAGE_MAX)


def set_leverage(step: AccountStep, action: SetLeverage) -> Reason:
    account = step.account
    most: Ratio = LEVERAGE_MAX
    if step.by_client:
        if not step.group.terms.client_leverage:
            return step.refuse(Reason.NOT_ALLOWED, "on this account type only a dealer changes the leverage")
        if account.positions or account.pass_throughs:
            return Reason.POSITIONS_OPEN
        if account.leverage_changed and step.now - account.leverage_changed < DAY:
            return Reason.TOO_SOON
        most = client_leverage_max(step.group, account)
    if not _is_leverage(action.value, most):
        return step.refuse(Reason.LIMIT_EXCEEDED, f"leverage is from 1 to {most}")
    step.emit(e.LeverageChanged(ratio_of(action.value), "client" if step.by_client else "dealer"))
    return Reason.DONE


def notify(step: Step, action: Notify) -> Reason:
    step.emit(e.Notice(action.kind, action.subject, action.text))
    return Reason.DONE


def note(step: Step, action: Note) -> Reason:
    step.emit(e.Noted(action.topic.replace("\0", ""), action.key, action.body))
    return Reason.DONE


def end_day(step: Step, action: EndDay) -> Reason:
    if action.day >= date_of(step.now, step.book.market.zone).isoformat():
        return step.refuse(Reason.TOO_SOON, f"{action.day} is not over by the clock of execution")
    if action.day > step.book.facts.day_ended:
        step.journal.finish_batch_job()
        step.emit(e.DayEnded(action.day))
    return Reason.DONE
