// The open positions and pending orders of `live.account`.

import { post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { canWrite, isStaff, me } from "../lib/session.js";
import { live, liveAccount, prices } from "../lib/stream.js";
import { component, el } from "../lib/view.js";
import { priceOf, unlessZero } from "../parts/account.js";
import { action, badge, note, panel, ticketLink } from "../parts/basics.js";
import { buttons, figure, List, Rows, text } from "../parts/table.js";
import { toast } from "../parts/toasts.js";
import { closeAll, deleteAll } from "./all-at-once.js";
import * as changes from "./changes.js";
import { obstacle } from "./market.js";

const level = (title, name) => figure(title, (item) => priceOf(item.symbol, item[name]));

function offered(label, change, item, trouble = obstacle(item.symbol)) {
  return action(label, () => change(item), { key: label, disabled: Boolean(trouble), title: trouble });
}

const unlessLocked = (draw) => buttons((item) => (item.locked ? badge("in_process") : draw(item)));

function positionColumns() {
  const sides = new Set(liveAccount().positions.map(({ symbol, side }) => `${symbol} ${side}`));
  const isLocked = ({ symbol }) => sides.has(`${symbol} buy`) && sides.has(`${symbol} sell`);
  return [
    figure("Ticket", (position) => ticketLink(position.ticket)),
    text("Opened", (position) => f.moment(position.opened), "quiet roomy"),
    text("Symbol", (position) => position.symbol),
    text("Side", (position) => f.side(position.side)),
    figure("Lots", (position) => f.lots(position.lots)),
    level("Open price", "open_price"),
    level("Market", "current_price"),
    level("S/L", "sl"),
    level("T/P", "tp"),
    figure("Trailing", (position) => position.trailing_points || ""),
    figure("Swap", (position) => unlessZero(position.swap)),
    figure("Profit", (position) => f.signed(position.profit), "moving"),
    unlessLocked((position) => [
      live.terms?.close_by && isLocked(position) && offered("Close by", changes.closeBy, position),
      offered("Modify", changes.modifyPosition, position),
      offered("Trail", changes.trail, position),
      offered("Close", changes.close, position),
    ]),
  ];
}

const orderColumns = () => [
  figure("Ticket", (order) => ticketLink(order.ticket)),
  text("Placed", (order) => f.moment(order.placed), "quiet roomy"),
  text("Symbol", (order) => order.symbol),
  text("Type", (order) => f.side(order.kind)),
  figure("Lots", (order) => f.lots(order.lots)),
  level("Price", "price"),
  ...(liveAccount().orders.some((order) => order.limit) ? [level("Limit", "limit")] : []),
  level("Market", "current_price"),
  level("S/L", "sl"),
  level("T/P", "tp"),
  text("Expires", (order) => f.moment(order.expires), "quiet double"),
  unlessLocked((order) => [
    offered("Modify", changes.modifyOrder, order),
    offered("Delete", changes.deleteOrder, order, isStaff() && live.terms ? null : undefined),
  ]),
];

/** A login cancels only what it sent from these pages. */
function cancelling({ request, status }) {
  const own = `web:${me.value?.login}:`;
  if (status !== "accepted" || !request.startsWith(own)) return [];
  const path = `/accounts/${liveAccount().number}/requests/${encodeURIComponent(request.slice(own.length))}/cancel`;
  return [action("Cancel", () => post(path).catch((error) => toast(error.message, "bad")))];
}

const REQUEST_COLUMNS = [
  text("Sent", (request) => f.moment(request.time), "quiet roomy"),
  text("Request", (request) => f.title(request.kind)),
  figure("Ticket", (request) => ticketLink(request.ticket)),
  text("Symbol", (request) => request.symbol),
  text("Side", (request) => (request.side ? f.side(request.side) : "")),
  figure("Lots", (request) => f.lots(request.lots)),
  text("Status", (request) => badge(request.status)),
  buttons(cancelling),
];

const waiting = (rows) =>
  panel(
    { title: "Waiting for a dealer", key: "waiting" },
    Rows({ rows, layout: { columns: REQUEST_COLUMNS, key: ({ request }) => request, cards: true } }),
  );

/** Says why buttons are off, since a phone shows no tooltip. */
function hindrances(rows) {
  const symbols = [...new Set(rows.map(({ symbol }) => symbol))].filter(obstacle);
  const words = (symbol) =>
    [obstacle(symbol), prices.get(symbol)?.state === "off_quotes" && prices.get(symbol).why].filter(Boolean).join(": ");
  return [...new Set(symbols.map(words))].map((cause) =>
    note(`${symbols.filter((symbol) => words(symbol) === cause).join(", ")}: ${cause}.`, "hindrance"),
  );
}

const AT_ONCE = {
  positions: () => ["all", "winning", "losing"].map((which) => action(`Close ${which}…`, () => closeAll(which))),
  orders: () => action("Delete all…", deleteAll),
};

/** The stream carries an account's first few hundred; a longer list is read page by page. */
function listed(title, name, total, columns, empty) {
  const { number, [name]: rows } = liveAccount();
  const layout = { columns, key: (item) => item.ticket, cards: true, empty };
  return panel(
    { title, tools: total > 0 && [el("span.quiet", f.grouped(total)), AT_ONCE[name]()] },
    canWrite("dealing") && hindrances(rows),
    rows.length < total
      ? List({ path: `/accounts/${number}/${name}`, seconds: 1, version: live.changes, layout })
      : Rows({ rows, layout }),
  );
}

export const Holdings = component(["more"], (props) => () => {
  const { account } = live;
  if (!account) return null;
  return el(
    "div.holdings",
    account.requests.length > 0 && waiting(account.requests),
    listed("Positions", "positions", account.position_count, positionColumns(), "No open positions."),
    listed("Orders", "orders", account.order_count, orderColumns(), "No pending orders."),
    props.more?.(),
  );
});
