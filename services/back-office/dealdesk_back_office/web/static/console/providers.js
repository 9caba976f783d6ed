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
import { buttons, figure, prose, Rows, table, text } from "../parts/table.js";
import { adjust, BREAK_COLUMNS, compareFile, resolve } from "./hedges.js";

const OUR_ORDER = /^\d+-\d+$/;
const PROVIDER = text("Provider", (row) => row.provider);
const number = (title, name) => figure(title, (row) => f.grouped(row[name]));
const units = (title, name) => figure(title, (row) => f.grouped(f.trimmed(row[name])));

/** A session can be up and bring no prices, which must not look like health. */
const isSilent = (row) => row.connected && !row.quoting;

export const healthOf = ({ health, time }) =>
  table({
    columns: [
      PROVIDER,
      text("Prices", (row) => badge(row.connected ? "connected" : "disconnected", isSilent(row) ? "warn" : undefined)),
      figure("Symbols", (row) => (isSilent(row) ? badge("silent", "bad") : f.grouped(row.quoting))),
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
      number("Rejects", "rejects"),
    ],
    rows: performance,
    empty: "No hedge has ended yet.",
  });

function positionsOf({ positions, caps }) {
  const capOf = (row) => caps.find((each) => each.provider === row.provider && each.symbol === row.symbol);
  const cap = figure("Cap", (row) => {
    const found = capOf(row);
    if (!found) return "none";
    return sign(found.room) > 0 ? f.grouped(found.cap) : badge(f.grouped(found.cap), "bad");
  });
  const rows = Object.entries(positions).flatMap(([provider, held]) =>
    Object.entries(held).map(([symbol, size]) => ({ provider, symbol, size })),
  );
  return Rows({
    rows,
    size: 20,
    layout: { columns: [PROVIDER, text("Symbol", (row) => row.symbol), units("Units", "size"), cap], empty: "Flat." },
  });
}

function grossOf({ gross }) {
  const columns = [
    text("Symbol", (row) => row.symbol),
    units("Long", "long"),
    units("Short", "short"),
    units("Net", "net"),
    units("Gross", "gross"),
  ];
  return Rows({ rows: gross, size: 20, layout: { columns, empty: "Flat." } });
}

const costsOf = ({ costs }) =>
  table({
    columns: [
      PROVIDER,
      text("Kind", (row) => f.title(row.kind)),
      number("Charged", "amount"),
      text("Currency", (row) => row.currency),
    ],
    rows: costs,
    empty: "Nothing is booked.",
  });

const addCost = () =>
  ask({
    title: "Book a cost from a provider's statement",
    fields: [
      { name: "provider", label: "Provider" },
      { name: "kind", label: "Kind", kind: "select", options: ["swap", "commission", "fee"] },
      { name: "amount", label: "Amount", kind: "amount", hint: "Negative if the provider paid us" },
      { name: "currency", label: "Currency" },
      { name: "reference", label: "Reference", hint: "Such as the statement's date; each is booked once", length: 40 },
      WHY,
    ],
    action: "Book",
    submit: (values) => post("/providers/costs", values),
    done: "The cost is booked",
  });

function reconciliationOf({ reconciliation }) {
  const columns = [
    PROVIDER,
    text("Time", (row) => f.clock(row.time), "quiet"),
    text("By", (row) => f.title(row.source)),
    text("Symbol", (row) => row.symbol ?? (row.source === "positions" ? "all flat" : "no positions given")),
    units("Ours", "ours"),
    units("Theirs", "theirs"),
    figure("Difference", (row) => (sign(row.difference) ? badge(f.grouped(f.trimmed(row.difference)), "bad") : "0")),
  ];
  return Rows({ rows: reconciliation, size: 20, layout: { columns, empty: "None yet." } });
}

function breaksOf({ breaks, taking_orders }) {
  const sides = (row) => ({ Symbol: row.symbol, Ours: f.grouped(row.ours), Theirs: f.grouped(row.theirs) });
  const columns = [
    PROVIDER,
    ...BREAK_COLUMNS,
    buttons((row) => [
      OUR_ORDER.test(row.id) && action("Resolve…", () => resolve(row, sides(row))),
      action("Book…", () => adjust(taking_orders, row)),
    ]),
  ];
  return Rows({ rows: breaks, size: 20, layout: { columns, cards: true, empty: "None." } });
}

function incidentsOf({ incidents }) {
  const columns = [
    text("Last", (row) => f.moment(row.time), "quiet"),
    PROVIDER,
    number("Times", "count"),
    prose("What", (row) => row.what),
    prose("Text", (row) => row.text),
  ];
  return Rows({ rows: incidents, size: 10, layout: { columns, empty: "None." } });
}

function ordersOf({ orders }) {
  const asked = (row) => `${row.side} ${f.grouped(f.trimmed(row.units))} ${row.symbol} at ${f.moment(row.time)}`;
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
    buttons((row) => row.in_doubt && action("Resolve…", () => resolve(row, { Order: asked(row) }))),
  ];
  return Rows({
    rows: orders,
    size: 25,
    layout: { columns, key: (row) => row.id, cards: true, empty: "No hedges yet." },
  });
}

const reconcile = () =>
  ask({
    title: "Compare our record with every provider's",
    fields: [WHY],
    action: "Reconcile",
    submit: (values) => post("/providers/reconcile", values),
    done: "The providers are being asked",
  });

export const Providers = component([], () => {
  const found = loaded(() => get("/providers", { orders: 100 }), { seconds: 2 });
  const offer = (label, take) => found.data && action(label, () => take(found.data?.taking_orders));
  return () =>
    el(
      "div.columns.risk",
      el(
        "div.stack",
        panel("Health", shown(found, healthOf)),
        panel("Fills", shown(found, fillsOf)),
        panel("Rejects and incidents", shown(found, incidentsOf)),
        panel(
          { title: "Trades that differ", tools: offer("Compare a trade file…", compareFile) },
          shown(found, breaksOf),
        ),
        panel("Latest hedges", shown(found, ordersOf)),
      ),
      el(
        "div.stack",
        panel({ title: "Our positions", tools: offer("Adjust…", adjust) }, shown(found, positionsOf)),
        panel("Gross positions", shown(found, grossOf)),
        panel({ title: "Costs", tools: action("Book a cost…", addCost, { needs: "money" }) }, shown(found, costsOf)),
        panel({ title: "Last reconciliation", tools: action("Reconcile…", reconcile) }, shown(found, reconciliationOf)),
      ),
    );
});
