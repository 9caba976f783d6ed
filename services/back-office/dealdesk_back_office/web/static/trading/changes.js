// The dialogs that close and change positions and orders.

import { compare } from "../lib/decimal.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { isStaff } from "../lib/session.js";
import { live, liveAccount } from "../lib/stream.js";
import { component } from "../lib/view.js";
import { priceOf } from "../parts/account.js";
import { facts, note, problem } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { obstacle, opposite, priceFor, sideOf } from "./market.js";
import { previewed } from "./preview.js";
import { announce, deal, send } from "./send.js";
import { askStops, inPrices, stopFacts, stopFields, stopsQuery } from "./stops.js";
import { DEVIATION } from "./ticket.js";

const ALL = "all";

/** The position or order as it is now, or null if it is gone. One that the stream lacks stays as it was. */
function current(item) {
  const { account } = live;
  if (!account) return item;
  const [list, count] = item.kind ? [account.orders, account.order_count] : [account.positions, account.position_count];
  return list.find(({ ticket }) => ticket === item.ticket) ?? (list.length < count ? item : null);
}

const described = (item) =>
  `${f.words(item.kind ?? item.side)} ${f.lots(item.lots)} ${item.symbol} at ${priceOf(item.symbol, item.price ?? item.open_price)}`;

const subjectOf = ({ ticket, kind }, { lots, price, limit }) =>
  kind ? { ticket, lots, price: limit ?? price } : { ticket };

const StopFigures = component(["number", "query"], (props) => {
  const found = loaded(async () => props.query && askStops(props.number, props.query), { subject: () => props.query });
  return () =>
    found.error && props.query.unit !== "price" ? problem(found.error.message) : facts(stopFacts(found.data));
});

/**
 * `form(instrument, number)` gives the rest of the dialog. Its `tried(values)` gives the body of the preview. That and
 * `submit` get the stops as prices, however they were typed.
 */
function askAbout(item, title, form) {
  const { number } = liveAccount();
  const { intro, fields = [], tried, evenUnpriced, submit, ...rest } = form(live.instruments.get(item.symbol), number);
  const priced = (values) => inPrices(number, subjectOf(item, values), values, item);
  return ask({
    ...rest,
    title: `${title} #${item.ticket}`,
    submit: async (values) => submit(await priced(values)),
    intro(values) {
      const now = current(item) ?? item;
      const market = priceFor(item.symbol, item.kind ? sideOf(item.kind) : opposite(item.side));
      const state = [["Market", market], now.profit && ["Profit", f.signed(now.profit)]];
      return [
        facts([[item.kind ? "Order" : "Position", described(now)], ...state]),
        values.unit && StopFigures({ number, query: stopsQuery(subjectOf(item, values), values) }),
        intro && note(intro),
      ];
    },
    fields: [...fields, isStaff() && WHY],
    obstacle() {
      if (!current(item)) return `#${item.ticket} is no longer ${item.kind ? "pending" : "open"}`;
      return evenUnpriced ? undefined : obstacle(item.symbol);
    },
    objection: (entered) =>
      previewed(
        number,
        () => {
          const { values, problems } = entered();
          const isTyped = Object.keys(problems).every((name) => name === "why");
          return tried && isTyped ? values : null;
        },
        async (values) => ({ ticket: item.ticket, ...tried(await priced(values)) }),
      ),
  });
}

export const close = (position) =>
  askAbout(position, "Close", (instrument, number) => ({
    fields: [
      {
        name: "lots",
        label: "Lots to close",
        kind: "amount",
        value: f.lots(position.lots),
        hint: "Fewer closes a part",
      },
      instrument.execution === "instant" && DEVIATION,
    ],
    tried: ({ lots }) => ({ action: "close", lots }),
    action: "Close position",
    async submit({ lots, deviation, why }) {
      const side = opposite(position.side);
      const order = { side, lots, deviation, seen: priceFor(position.symbol, side) };
      const outcome = await deal(number, instrument, `/positions/${position.ticket}/close`, { lots, why }, order);
      if (outcome) announce(outcome);
    },
  }));

export const oppositesOf = (position) =>
  liveAccount().positions.filter(({ symbol, side }) => symbol === position.symbol && side !== position.side);

export const closeBy = (position) =>
  askAbout(position, "Close by,", (_, number) => ({
    intro: "The smaller volume of the two closes at the other's open price, with no spread or commission.",
    fields: [
      {
        name: "by",
        label: "Opposite position",
        options: [
          ...oppositesOf(position).map((other) => [`${other.ticket}`, `#${other.ticket} ${described(other)}`]),
          [ALL, `Every opposite pair in ${position.symbol}`],
        ],
      },
    ],
    action: "Close by",
    submit: ({ by, why }) =>
      (by === ALL
        ? send(number, "POST", "/close-all-by", { symbol: position.symbol, why })
        : send(number, "POST", `/positions/${position.ticket}/close-by`, { by, why })
      ).then(announce),
  }));

const differs = (level, before) =>
  level && before ? compare(level, before) !== 0 : Boolean(level) !== Boolean(before);

/** Only what was changed is sent, so a stop that has trailed meanwhile is not put back. 0 removes a level. */
function changedLevels(item, values, names) {
  const changed = names.filter((name) => differs(values[name], item[name]));
  return Object.fromEntries(changed.map((name) => [name, values[name] ?? "0"]));
}

const stopsOf = ({ symbol, sl, tp }) => stopFields({ sl: priceOf(symbol, sl), tp: priceOf(symbol, tp) });

export const modifyPosition = (position) =>
  askAbout(position, "Modify", (_, number) => {
    const change = (values) => changedLevels(position, values, ["sl", "tp"]);
    return {
      fields: stopsOf(position),
      tried: (values) => ({ action: "modify", ...change(values) }),
      action: "Modify",
      submit: (values) =>
        send(number, "PATCH", `/positions/${position.ticket}`, { ...change(values), why: values.why }),
      done: `Modified #${position.ticket}`,
    };
  });

export const trail = (position) =>
  askAbout(position, "Trailing stop,", (_, number) => ({
    intro: "Once the profit is more than this many points, the server keeps the stop loss that far behind the price.",
    fields: [
      {
        name: "points",
        label: "Points",
        kind: "whole",
        optional: true,
        placeholder: "None",
        value: `${position.trailing_points || ""}`,
      },
    ],
    tried: ({ points = 0 }) => ({ action: "trail", points }),
    action: "Set",
    submit: ({ points = 0, why }) => send(number, "POST", `/positions/${position.ticket}/trail`, { points, why }),
    done: (_, { points }) => `#${position.ticket} ${points ? `trails by ${points} points` : "does not trail"}`,
  }));

export const modifyOrder = (order) =>
  askAbout(order, "Modify", (_, number) => {
    const expiry = f.forInput(order.expires);
    const change = (values) => ({
      ...changedLevels(order, values, ["lots", "price", "limit", "sl", "tp"]),
      expires: (values.expires ?? "") === expiry ? undefined : (values.expires ?? "0"),
    });
    return {
      fields: [
        { name: "price", label: "Price", kind: "price", value: priceOf(order.symbol, order.price) },
        order.limit && { name: "limit", label: "Limit", kind: "price", value: priceOf(order.symbol, order.limit) },
        { name: "lots", label: "Lots", kind: "amount", value: f.lots(order.lots) },
        ...stopsOf(order),
        { name: "expires", label: "Expires", kind: "time", optional: true, value: expiry },
      ],
      tried: (values) => ({ action: "modify", ...change(values) }),
      action: "Modify",
      submit: (values) => send(number, "PATCH", `/orders/${order.ticket}`, { ...change(values), why: values.why }),
      done: `Modified #${order.ticket}`,
    };
  });

export const deleteOrder = (order) =>
  askAbout(order, "Delete", (_, number) => ({
    evenUnpriced: isStaff(),
    tried: () => ({ action: "delete" }),
    action: "Delete order",
    submit: ({ why }) => send(number, "DELETE", `/orders/${order.ticket}`, { why }).then(announce),
  }));
