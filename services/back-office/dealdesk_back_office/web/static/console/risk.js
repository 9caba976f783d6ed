// Exposure against hedges and limits, profit by book, and the accounts nearest to stop-out.

import { get } from "../lib/api.js";
import { abs, compare, divide, rounded, sign } from "../lib/decimal.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { component, el } from "../lib/view.js";
import { marginLevel } from "../parts/account.js";
import { accountLink, figures, panel, shown } from "../parts/basics.js";
import { figure, List, Rows, table, text } from "../parts/table.js";

const inLots = (title, name) => figure(title, (row) => f.grouped(divide(row[name], row.contract_size, 2)), "moving");
const bySize = (a, b) => compare(abs(b.unhedged_value), abs(a.unhedged_value));

/** How much of the limit is used; red while a hedge is called for and not yet there. */
function gauge({ unhedged, limit, to_hedge }) {
  const used = sign(limit) ? Math.abs(unhedged / limit) : Math.abs(sign(unhedged));
  return el("progress", {
    value: Math.min(1, used),
    class: { over: sign(to_hedge) !== 0 },
    "aria-label": "Of the limit",
  });
}

export const Exposure = component(["size", "full"], ({ size, full }) => {
  const found = loaded(() => get("/exposure"), { seconds: 2 });
  const value = (currency) => figure(`Unhedged, ${currency}`, (row) => f.grouped(row.unhedged_value));

  function byInstrument({ instruments, currency }) {
    const columns = [
      text("Symbol", (row) => row.symbol),
      full && figure("Positions", (row) => f.grouped(row.positions)),
      inLots("Clients", "clients"),
      inLots("Hedged", "hedged"),
      inLots("Unhedged", "unhedged"),
      inLots("Limit", "limit"),
      text("", gauge),
      full && inLots("To hedge", "to_hedge"),
      full && inLots("Unanswered", "unanswered"),
      value(currency),
    ];
    return Rows({
      rows: instruments.toSorted(bySize),
      size,
      layout: { columns, key: (row) => row.symbol, empty: "No exposure." },
    });
  }

  function byCurrency({ currencies, currency }) {
    const sums = ["clients", "hedged", "unhedged"].map((name) =>
      figure(f.title(name), (row) => f.grouped(rounded(row[name], 0))),
    );
    const layout = {
      columns: [text("Currency", (row) => row.currency), ...sums, value(currency)],
      empty: "No exposure.",
    };
    return Rows({ rows: currencies.toSorted(bySize), size, layout });
  }

  return () => [
    panel("Exposure, in lots", shown(found, byInstrument)),
    full && panel("Exposure by currency", shown(found, byCurrency)),
  ];
});

export const Profit = component(["brief"], ({ brief }) => {
  const found = loaded(() => get("/profit"), { seconds: 3 });

  function byBook({ books, other, total, currency }) {
    const postings = Object.entries(other).map(([book, amount]) => ({ book, total: amount }));
    const sum = (title, name) => figure(title, (row) => f.signed(row[name]));
    const totals = `Total, ${currency}`;
    return table({
      columns: [
        text("Book", (row) => f.title(row.book)),
        ...(brief ? [] : [sum("Closed", "closed"), sum("Open", "open"), sum("Hedges", "hedges")]),
        sum(totals, "total"),
      ],
      rows: [...books, ...postings.filter((row) => !brief || sign(row.total))],
      foot: { Book: "The broker's", [totals]: f.signed(total) },
    });
  }

  function creditOf({ credit, currency }) {
    return figures([
      [`Credit given, ${currency}`, f.grouped(credit.given)],
      ["Taken back", f.grouped(credit.taken_back)],
      ["Lost", f.grouped(credit.lost)],
      ["Outstanding", f.grouped(credit.outstanding)],
      ["Of that, in use", f.grouped(credit.in_use)],
    ]);
  }

  const hasCredit = () => !brief && found.data && sign(found.data.credit.given) > 0;
  const asOf = () => found.data && el("span.quiet", `as of ${f.clock(found.data.time)}`);
  return () => [
    panel({ title: "Profit by book", tools: asOf() }, shown(found, byBook)),
    hasCredit() && panel("Credit, which is not income", shown(found, creditOf)),
  ];
});

export function nearest(size, brief) {
  const columns = [
    figure("Account", (row) => accountLink(row.account)),
    !brief && text("Name", (row) => row.name, "clipped"),
    figure("Equity", (row) => f.money(row.equity, row.currency)),
    !brief && figure("Margin", (row) => f.grouped(row.margin)),
    figure("Level", marginLevel),
    figure("Stop-out", (row) => f.percent(row.stop_out_level), "quiet"),
  ];
  const layout = { columns, key: (row) => row.account, empty: "No account has a position." };
  return panel("Nearest to stop-out", List({ path: "/nearest", size, seconds: 2, layout }));
}

export const risk = () =>
  el("div.columns.risk", el("div.stack", Exposure({ size: 25, full: true })), el("div.stack", Profit(), nearest(50)));
