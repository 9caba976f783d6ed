// The client's account page: withdrawal, transfer, leverage and password.

import { post } from "../lib/api.js";
import { compare, sign } from "../lib/decimal.js";
import * as f from "../lib/format.js";
import { live, liveAccount } from "../lib/stream.js";
import { el, ref } from "../lib/view.js";
import { PAYMENT_COLUMNS } from "../parts/account.js";
import { action, badge, button, facts, note, panel } from "../parts/basics.js";
import { twoFactorButton } from "../parts/credentials.js";
import { ask } from "../parts/dialog.js";
import { askForPassword } from "../parts/login.js";
import { buttons, figure, List, table } from "../parts/table.js";
import { send } from "../trading/send.js";

const version = ref(0);
const refresh = () => version.value++;

function amountOf(account) {
  return {
    name: "amount",
    label: `Amount, ${account.currency}`,
    kind: "amount",
    hint: `At most ${f.grouped(account.withdrawable)}`,
    check: (amount) =>
      sign(amount) <= 0
        ? "Must be above 0"
        : compare(amount, account.withdrawable) > 0 && `At most ${f.grouped(account.withdrawable)}`,
  };
}

function feeWarning() {
  const { early_withdrawal_percent: percent, early_withdrawal_lots_per_1000: lots } = live.terms ?? {};
  const words = `${percent}% is kept as a fee unless ${lots} lots were traded for each 1,000 USD deposited.`;
  return sign(percent) > 0 && note(words);
}

const readBack = (account, title, amount, to) =>
  facts([
    [title, el("strong", f.money(amount, account.currency))],
    ["From account", account.number],
    ["To", to],
  ]);

const withdraw = (account) =>
  ask({
    title: "Ask for a withdrawal",
    fields: [
      amountOf(account),
      { name: "destination", label: "Pay to", hint: "A bank account or a card", length: 200 },
    ],
    review: ({ amount, destination }) => [
      readBack(account, "Withdraw", amount, destination),
      feeWarning(),
      note("The money stays in the account until the broker approves."),
    ],
    action: "Confirm",
    isKeyed: true,
    submit: (values, key) => post(`/accounts/${account.number}/withdrawal-requests`, values, key),
    done: "The withdrawal is requested",
  }).then(refresh);

const transfer = (account, others) =>
  ask({
    title: "Transfer to another of your accounts",
    fields: [
      amountOf(account),
      {
        name: "target",
        label: "To account",
        options: others.map((each) => [`${each.number}`, `${each.number} ${each.currency}`]),
      },
    ],
    review: ({ amount, target }) => [readBack(account, "Transfer", amount, `account ${target}`), feeWarning()],
    action: "Confirm",
    isKeyed: true,
    submit: (values, key) => post(`/accounts/${account.number}/transfers`, values, key),
    done: "The transfer is made",
  });

const changeLeverage = (account) =>
  ask({
    title: "Change leverage",
    intro: () => note("With no open position, and once in 24 hours."),
    fields: [{ name: "leverage", label: "Leverage, 1 to", kind: "amount", value: `${account.leverage}` }],
    obstacle: () => live.account?.position_count > 0 && "Close the open positions first",
    action: "Change",
    submit: (values) => send(account.number, "POST", "/leverage", values),
    done: "The leverage is changed",
  });

const cancel = (payment) =>
  ask({
    title: `Cancel request ${payment.number}`,
    intro: () =>
      facts([
        ["Withdrawal", f.money(payment.amount, payment.currency)],
        ["To", payment.details],
      ]),
    action: "Cancel the request",
    submit: () => post(`/payments/${payment.number}/cancel`),
  }).then(refresh);

const PAYMENTS = {
  columns: [
    ...PAYMENT_COLUMNS,
    buttons((payment) => payment.status === "requested" && action("Cancel…", () => cancel(payment))),
  ],
  key: (payment) => payment.number,
  cards: true,
  empty: "No withdrawal has been asked for.",
};

/** `accounts` are all of the client's. */
export function funds(accounts) {
  const account = liveAccount();
  const others = accounts.filter(({ number, demo }) => number !== account.number && !demo);
  const tools = [
    !account.demo && action("Withdraw…", () => withdraw(account)),
    !account.demo &&
      action(
        "Transfer…",
        () => transfer(account, others),
        others.length ? {} : { disabled: true, title: "You have no other account" },
      ),
    live.terms?.client_leverage && action("Leverage…", () => changeLeverage(account)),
    button("Password…", askForPassword),
    twoFactorButton(),
  ];
  const about = [
    ["Name", account.name],
    ["Status", badge(account.status)],
    ["Type", account.type],
    ["Leverage", `1:${account.leverage}`],
    ["Margin call", `${account.margin_call_level}%`],
    ["Stop-out", `${account.stop_out_level}%`],
    ["Withdrawable", f.money(account.withdrawable, account.currency)],
  ];
  return [
    panel({ title: `Account ${account.number}`, tools }, facts(about, "figures small")),
    panel(
      "Withdrawals",
      List({
        path: "/payments",
        query: { account: account.number },
        size: 10,
        seconds: 5,
        version: version.value,
        layout: PAYMENTS,
      }),
    ),
  ];
}

/** `own` is the loaded list of all the client's accounts. */
export function archived(own) {
  const rows = own.data?.items.filter(({ status }) => status === "archived") ?? [];
  const askFor = ({ number }) =>
    ask({
      title: `Restore account ${number}`,
      intro: () => note("The broker answers by mail."),
      action: "Ask to restore",
      submit: () => post(`/accounts/${number}/restore-request`),
    }).then(own.reload);
  const columns = [
    figure("Account", (account) => account.number),
    figure("Balance", (account) => f.money(account.balance, account.currency)),
    buttons((account) => (account.restore_asked ? badge("requested") : action("Restore…", () => askFor(account)))),
  ];
  return rows.length > 0 && panel("Archived accounts", table({ columns, rows }));
}
