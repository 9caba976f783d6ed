// One account as the dealer sees it.

import { claimList, fileClaim } from "../disputes/claims.js";
import { get, patch, post } from "../lib/api.js";
import { sign } from "../lib/decimal.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { amend, route } from "../lib/route.js";
import { live } from "../lib/stream.js";
import { component, el, reactive, ref } from "../lib/view.js";
import { history, mail, moneyOf, Statements } from "../parts/account.js";
import { action, badge, button, choice, facts, link, note, panel, problem, step } from "../parts/basics.js";
import { ask, show } from "../parts/dialog.js";
import { drawn, WHY } from "../parts/fields.js";
import { journal } from "../parts/journal.js";
import { Holdings } from "../trading/holdings.js";
import { send } from "../trading/send.js";
import { Ticket } from "../trading/ticket.js";
import { STATUSES } from "./accounts.js";
import { sendNotice } from "./announcements.js";
import { changeClient } from "./clients.js";
import { closePositions } from "./emergency.js";
import * as money from "./money.js";
import { closeAt, openAt } from "./named.js";
import { PaymentList } from "./payments.js";
import { reversePayment } from "./reversals.js";
import { Suspensions } from "./suspensions.js";

const [MONEY, CLIENTS] = [{ needs: "money" }, { needs: "clients" }];
const version = ref(0); // of the client's details

async function change(account) {
  const { terms } = await get("/terms");
  const differing = (values) =>
    ["name", "type", "status"].filter((name) => name in values && values[name] !== account[name]);
  return ask({
    title: `Change account ${account.number}`,
    fields: [
      { name: "name", label: "Name", value: account.name, optional: true, length: 200 },
      { name: "type", label: "Type", value: account.type, options: Object.keys(terms.types) },
      { name: "status", label: "Status", value: account.status, options: STATUSES },
      WHY,
    ],
    review(values) {
      if (!differing(values).length) throw new Error("Nothing is changed");
      return facts(differing(values).map((name) => [f.title(name), `${account[name]} → ${values[name]}`]));
    },
    action: "Change",
    isKeyed: true,
    submit(values, key) {
      const body = Object.fromEntries([...differing(values), "why"].map((name) => [name, values[name]]));
      return patch(`/accounts/${account.number}`, body, key);
    },
    done: "The account is changed",
  });
}

const changeLeverage = (account) =>
  ask({
    title: `Leverage of account ${account.number}`,
    intro: () => note("It applies at once, to open positions too."),
    fields: [{ name: "leverage", label: "Leverage, 1 to", kind: "amount", value: `${account.leverage}` }, WHY],
    action: "Change",
    submit: (values) => send(account.number, "POST", "/leverage", values),
    done: "The leverage is changed",
  });

const deleteOrders = ({ number, order_count }) =>
  ask({
    title: `Delete the ${f.count(order_count, "pending order")} of account ${number}`,
    fields: [WHY],
    action: "Delete",
    danger: true,
    submit: (values) => send(number, "POST", "/delete-orders", values),
    done: ({ detail }) => detail || "The orders are deleted",
  });

function dealFor(account) {
  const symbols = [...live.instruments.keys()];
  const entered = reactive({ symbol: account.positions.at(-1)?.symbol ?? symbols[0] });
  show(`Deal for account ${account.number}`, (close) => [
    drawn([{ name: "symbol", label: "Symbol", options: symbols }], entered),
    live.account?.number === account.number && Ticket({ symbol: entered.symbol, done: close }),
    el(
      "footer",
      button("Cancel", () => close()),
    ),
  ]);
}

const Details = component(["account"], (props) => {
  const client = loaded(
    async () => props.account.client && get(`/clients/${encodeURIComponent(props.account.client)}`),
    { version: () => version.value },
  );
  return () => {
    const { type, status, leverage, margin_call_level, stop_out_level, withdrawable, opened } = props.account;
    const { id, email, phone, country, payout, comment } = client.data ?? {};
    return facts(
      [
        [
          "Status",
          [
            badge(status),
            props.account.demo && badge("demo", "warn"),
            props.account.margin_call && badge("margin_call"),
          ],
        ],
        ["Type", type],
        ["Leverage", `1:${leverage}`],
        ["Call, stop-out", `${margin_call_level}%, ${stop_out_level}%`],
        ["Withdrawable", f.grouped(withdrawable)],
        ["Opened", f.day(opened)],
        ...Object.entries({
          Client: id && link("clients", id, { id }),
          "E-mail": email,
          Phone: phone,
          Country: country,
          Payout: payout,
          Comment: comment,
        }),
      ],
      "figures small",
    );
  };
});

const answerRestore = ({ number }) =>
  ask({
    title: `Restore account ${number}`,
    fields: [
      {
        name: "answer",
        label: "Answer",
        options: [
          ["restore", "Restore it"],
          ["refuse", "Refuse"],
        ],
      },
      { ...WHY, hint: "If you refuse, the client is told this" },
    ],
    action: "Answer",
    submit: ({ answer, why }) =>
      answer === "restore"
        ? patch(`/accounts/${number}`, { status: "active", why })
        : post(`/accounts/${number}/restore-request/refuse`, { why }),
  });

function tabsOf(account) {
  const { number } = account;
  const giveBack = (row) =>
    row.kind === "deposit" &&
    sign(row.amount) > 0 &&
    row.number &&
    action("Return…", () => money.returnDeposit(account, row), MONEY);
  const reverse = (row) =>
    ["deposit", "withdrawal", "credit"].includes(row.kind) &&
    row.number &&
    action("Reverse…", () => reversePayment(account, row), { needs: "money" });
  return {
    history: () => history(number, (row) => [giveBack(row), reverse(row)]),
    payments: () =>
      el("div.stack", panel("Payments", PaymentList({ query: { account: number } })), Suspensions({ account: number })),
    claims: () =>
      panel(
        { title: "Claims", tools: action("File a claim…", () => fileClaim(number), CLIENTS) },
        claimList({ account: number }),
      ),
    journal: () => journal(number),
    statements: () => Statements({ number }),
    mail: () => mail(number),
  };
}

export const Account = component(["number"], (props) => () => {
  const { account } = live;
  if (account?.number !== Number(props.number))
    return live.refusal ? problem(f.capital(live.refusal)) : note("Loading…", "loading");
  const offer = (label, take, more) => step(`${label}…`, () => take(account), more);
  const tools = [
    link("log", "Log", { account: account.number }),
    offer("Deposit", money.deposit, MONEY),
    offer("Withdraw", money.withdraw, MONEY),
    offer("Credit", money.credit, MONEY),
    offer("Transfer", money.transfer, MONEY),
    offer("Deal", dealFor, { disabled: !live.terms }),
    offer("Open at", openAt, { disabled: !live.terms }),
    offer("Close at", closeAt, { disabled: !account.position_count }),
    offer("Close all", ({ number }) => closePositions(number), { disabled: !account.position_count }),
    offer("Delete orders", deleteOrders, { disabled: !account.order_count }),
    offer("Leverage", changeLeverage),
    account.restore_asked && offer("Answer the request to restore", answerRestore),
    offer("Write", ({ number }) => sendNotice(number), CLIENTS),
    offer("Change", change, CLIENTS),
    account.client && offer("Client", ({ client }) => changeClient(client).then(() => version.value++), CLIENTS),
  ];
  const tabs = tabsOf(account);
  const tab = Object.hasOwn(tabs, route.value.query.tab) ? route.value.query.tab : "history";
  return el(
    "div.stack",
    panel(
      { title: `Account ${account.number}, ${account.name}`, class: "money", tools },
      moneyOf(account),
      Details({ account }),
    ),
    Holdings(),
    choice(
      "Show",
      Object.keys(tabs).map((name) => [name, f.title(name)]),
      tab,
      (chosen) => amend({ tab: chosen }),
    ),
    el("div", { key: tab }, tabs[tab]()),
  );
});
