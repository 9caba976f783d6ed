// An account's money, history, statements, mail and payments, as both the client and the dealer see them.

import { get, post, withQuery } from "../lib/api.js";
import { sign } from "../lib/decimal.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { route } from "../lib/route.js";
import { isStaff } from "../lib/session.js";
import { live } from "../lib/stream.js";
import { component, el } from "../lib/view.js";
import { badge, button, figures, link, panel, shown } from "./basics.js";
import { tell } from "./dialog.js";
import { Filters } from "./fields.js";
import { buttons, figure, List, prose, Rows, text } from "./table.js";
import { toast } from "./toasts.js";

export function marginLevel(account) {
  const level = account.margin_level === null ? "–" : f.percent(account.margin_level);
  return el("span", { class: { down: account.margin_call } }, level);
}

export const moneyOf = (account) =>
  figures([
    [`Balance, ${account.currency}`, f.grouped(account.balance)],
    sign(account.credit) !== 0 && ["Credit", f.grouped(account.credit)],
    ["Profit", f.signed(account.profit)],
    ["Equity", f.grouped(account.equity)],
    ["Margin", f.grouped(account.margin)],
    ["Free margin", f.grouped(account.free_margin)],
    ["Margin level", marginLevel(account)],
  ]);

export const priceOf = (symbol, price) => f.padded(price, live.instruments.get(symbol)?.digits);
export const unlessZero = (amount) => (amount && sign(amount) ? f.grouped(amount) : "");

const HISTORY_FILTERS = [
  {
    name: "group",
    label: "Show",
    options: [["", "Everything"], ...["deals", "orders", "money"].map((g) => [g, f.title(g)])],
  },
  { name: "since", label: "From", kind: "time" },
  { name: "until", label: "To", kind: "time" },
];

/** `more(row)` adds a button to a row. */
export function history(number, more) {
  const { group, since, until } = route.value.query;
  const why = ({ group, ticket, number: deal, seq }) =>
    group !== "money" &&
    link(`tickets/${ticket}`, group === "deals" ? "Why this price?" : "Why?", deal ? { deal } : { record: seq });
  const columns = [
    text("Time", (row) => f.moment(row.time), "quiet double"),
    text("What", (row) => f.title(row.kind) + (row.to_credit && row.kind !== "credit" ? ", credit" : "")),
    figure("Ticket", (row) => row.ticket),
    text("Symbol", (row) => row.symbol),
    text("Side", (row) => f.side(row.side)),
    figure("Lots", (row) => f.lots(row.lots)),
    figure("Price", (row) => priceOf(row.symbol, row.price)),
    figure("Commission", (row) => unlessZero(row.commission)),
    figure("Swap", (row) => unlessZero(row.swap)),
    figure("Amount", (row) => f.signed(row.amount ?? row.profit)),
    prose("Note", (row) => [row.reason !== "client" && f.words(row.reason), row.comment].filter(Boolean).join("; ")),
    buttons((row) => why(row) || more?.(row)),
  ];
  const layout = { columns, cards: true, empty: "Nothing in this period. Set From to look further back." };
  return panel(
    { title: "History", tools: Filters({ fields: HISTORY_FILTERS }) },
    List({ path: `/accounts/${number}/history`, query: { group, since, until }, version: live.changes, layout }),
  );
}

function statementLinks(number, period) {
  const at = (format) => withQuery(`/api/accounts/${number}/statements/${period}`, { format });
  return [el("a", { href: at("html"), target: "_blank" }, "Open"), el("a", { href: at("csv"), download: "" }, "CSV")];
}

export const Statements = component(["number"], ({ number }) => {
  const periods = loaded(() => get(`/accounts/${number}/statements`), { seconds: 300 });
  const listed = (title, heading, which) => {
    const columns = [text(heading, (period) => period), buttons((period) => statementLinks(number, period))];
    return panel(
      title,
      shown(periods, (found) => Rows({ rows: found[which], size: 12, layout: { columns } })),
    );
  };
  return () =>
    el("div.columns", listed("Daily confirmations", "Day", "days"), listed("Monthly statements", "Month", "months"));
});

export function mail(number) {
  function open(letter) {
    if (!letter.read) post(`/accounts/${number}/mail/${letter.id}/read`).catch((error) => toast(error.message, "bad"));
    tell(letter.subject, () => [
      el("p.quiet", f.moment(letter.time)),
      el("p.written", letter.text),
      letter.period && el("p.links", "The statement:", statementLinks(number, letter.period)),
    ]);
  }
  const columns = [
    text("Time", (letter) => f.moment(letter.time).slice(0, 16), "quiet"),
    prose("Subject", (letter) => button(letter.subject, () => open(letter), { class: "plain" })),
    isStaff() && text("E-mail", (letter) => f.words(letter.delivery)),
  ];
  const layout = {
    columns,
    key: (letter) => letter.id,
    rowClass: (letter) => ({ unread: !letter.read }),
    empty: "No mail.",
  };
  return panel("Mail", List({ path: `/accounts/${number}/mail`, version: live.letters, layout }));
}

export const PAYMENT_COLUMNS = [
  figure("No.", (payment) => payment.number),
  text("Time", (payment) => f.moment(payment.time), "quiet double"),
  text("Kind", (payment) => f.title(payment.kind)),
  figure("Amount", (payment) => f.money(payment.amount, payment.currency)),
  text("Status", (payment) => badge(payment.status)),
  prose("Details", (payment) => (payment.target ? `to account ${payment.target}` : payment.details)),
  prose("Reason", (payment) => payment.steps.at(-1)?.why),
];
