// The providers: their price sessions, how they fill, what we hold with them, and the latest hedges.

import { get, post } from "../lib/api.js";
import { sign } from "../lib/decimal.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { component, el } from "../lib/view.js";
import { priceOf } from "../parts/account.js";
import { action, badge, panel, shown, ticketLink } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { figure, prose, Rows, table, text } from "../parts/table.js";

const PROVIDER = text("Provider", (row) => row.provider);
const number = (title, name) => figure(title, (row) => f.grouped(row[name]));
const units = (title, name) => figure(title, (row) => f.grouped(f.trimmed(row[name])));

export const healthOf = ({ health, time }) =>
  table({
    columns: [
      PROVIDER,
      text("Prices", (row) => badge(row.connected ? "connected" : "disconnected")),
      number("Symbols", "quoting"),
      figure("Last quote", (row) => (row.last_quote ? `${f.age(time - row.last_quote)} ago` : "never")),
    ],
    rows: health,
    empty: "The quote gateway reports no provider.",
  });

const fillsOf = ({ performance }) =>
  table({
    columns: [
      PROVIDER,
      number("Orders", "orders"),
      number("In part", "part_filled"),
      number("Unfilled", "unfilled"),
      number("Timed out", "timed_out"),
      figure("Fill rate", (row) => f.percent(row.fill_rate)),
      number("Slippage, points", "slippage_points"),
      number("Mean, ms", "response_ms_mean"),
      number("Worst, ms", "response_ms_max"),
    ],
    rows: performance,
    empty: "No hedge has ended yet.",
  });

function positionsOf({ positions }) {
  const rows = Object.entries(positions).flatMap(([provider, held]) =>
    Object.entries(held).map(([symbol, size]) => ({ provider, symbol, size })),
  );
  return Rows({
    rows,
    size: 20,
    layout: { columns: [PROVIDER, text("Symbol", (row) => row.symbol), units("Units", "size")], empty: "Flat." },
  });
}

function reconciliationOf({ reconciliation }) {
  const columns = [
    PROVIDER,
    text("Time", (row) => f.clock(row.time), "quiet"),
    text("Symbol", (row) => row.symbol ?? "all flat"),
    units("Ours", "ours"),
    units("Theirs", "theirs"),
    figure("Difference", (row) => (sign(row.difference) ? badge(f.grouped(f.trimmed(row.difference)), "bad") : "0")),
  ];
  return Rows({ rows: reconciliation, size: 20, layout: { columns, empty: "None yet." } });
}

function ordersOf({ orders }) {
  const columns = [
    text("Time", (row) => f.moment(row.time), "quiet"),
    PROVIDER,
    text("Symbol", (row) => row.symbol),
    text("Side", (row) => f.side(row.side)),
    units("Units", "units"),
    units("Filled", "filled"),
    figure("Price", (row) => priceOf(row.symbol, row.price)),
    text("Status", (row) => badge(row.status)),
    figure("For", (row) => ticketLink(row.ticket) || "net"),
    prose("Note", (row) => row.text),
  ];
  return Rows({ rows: orders, size: 25, layout: { columns, key: (row) => row.id, empty: "No hedges yet." } });
}

const reconcile = () =>
  ask({
    title: "Compare positions with every provider",
    fields: [WHY],
    action: "Reconcile",
    submit: (values) => post("/providers/reconcile", values),
    done: "The providers are being asked",
  });

export const Providers = component([], () => {
  const found = loaded(() => get("/providers", { orders: 100 }), { seconds: 2 });
  return () =>
    el(
      "div.columns.risk",
      el("div.stack", panel("Fills", shown(found, fillsOf)), panel("Latest hedges", shown(found, ordersOf))),
      el(
        "div.stack",
        panel("Health", shown(found, healthOf)),
        panel("Our positions", shown(found, positionsOf)),
        panel({ title: "Last reconciliation", tools: action("Reconcile…", reconcile) }, shown(found, reconciliationOf)),
      ),
    );
});
