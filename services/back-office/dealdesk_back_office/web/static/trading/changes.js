// The dialogs that close and change positions and orders.

import { compare } from "../lib/decimal.js";
import * as f from "../lib/format.js";
import { isStaff } from "../lib/session.js";
import { live, liveAccount } from "../lib/stream.js";
import { priceOf } from "../parts/account.js";
import { facts, note } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import * as checks from "./checks.js";
import { announce, deal, send } from "./send.js";
import { DEVIATION, expiryFault } from "./ticket.js";

const ALL = "all";

/** The position or order as it is now; null once it is gone. Beyond those that the stream carries, as it was. */
function current(item) {
  const { account } = live;
  if (!account) return item;
  const [list, count] = item.kind ? [account.orders, account.order_count] : [account.positions, account.position_count];
  return list.find(({ ticket }) => ticket === item.ticket) ?? (list.length < count ? item : null);
}

const described = (item) =>
  `${f.words(item.kind ?? item.side)} ${f.lots(item.lots)} ${item.symbol} at ${priceOf(item.symbol, item.price ?? item.open_price)}`;

/** `form(instrument, number)` gives the rest of the dialog. */
function askAbout(item, title, form) {
  const {
    intro,
    fields = [],
    obstacle,
    evenUnpriced,
    ...rest
  } = form(live.instruments.get(item.symbol), liveAccount().number);
  return ask({
    ...rest,
    title: `${title} #${item.ticket}`,
    intro() {
      const now = current(item) ?? item;
      const market = checks.priceFor(item.symbol, item.kind ? checks.sideOf(item.kind) : checks.opposite(item.side));
      const state = [["Market", market], now.profit && ["Profit", f.signed(now.profit)]];
      return [facts([[item.kind ? "Order" : "Position", described(now)], ...state]), intro && note(intro)];
    },
    fields: [...fields, isStaff() && WHY],
    obstacle(values) {
      if (!current(item)) return `#${item.ticket} is no longer ${item.kind ? "pending" : "open"}`;
      return evenUnpriced ? undefined : checks.obstacle(item.symbol) || obstacle?.(values);
    },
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
        check: (lots) => checks.closingFault(instrument, current(position) ?? position, lots),
      },
      instrument.execution === "instant" && DEVIATION,
    ],
    action: "Close position",
    async submit({ lots, deviation, why }) {
      const side = checks.opposite(position.side);
      const order = { side, lots, deviation, seen: checks.priceFor(position.symbol, side) };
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

function stopFields(item, check) {
  const side = item.side ?? checks.sideOf(item.kind);
  return Object.entries({ sl: checks.STOP_LOSS, tp: checks.TAKE_PROFIT }).map(([name, kinds]) => ({
    name,
    label: f.title(name),
    kind: "price",
    optional: true,
    placeholder: "None",
    value: priceOf(item.symbol, item[name]),
    check: (level, values) => check(kinds[side], level, item[name], values),
  }));
}

export const modifyPosition = (position) =>
  askAbout(position, "Modify", (instrument, number) => ({
    fields: stopFields(
      position,
      (kind, level, before) => differs(level, before) && checks.levelFault(instrument, kind, level),
    ),
    obstacle(values) {
      const frozen = (name, kinds) =>
        differs(values[name], position[name]) &&
        checks.frozenFault(instrument, kinds[position.side], current(position)[name]);
      return frozen("sl", checks.STOP_LOSS) || frozen("tp", checks.TAKE_PROFIT);
    },
    action: "Modify",
    submit: (values) =>
      send(number, "PATCH", `/positions/${position.ticket}`, {
        ...changedLevels(position, values, ["sl", "tp"]),
        why: values.why,
      }),
    done: `Modified #${position.ticket}`,
  }));

export const trail = (position) =>
  askAbout(position, "Trailing stop,", (instrument, number) => {
    const least = Math.max(instrument.stops_level, 1);
    return {
      intro: "Once the profit is more than this many points, the server keeps the stop loss that far behind the price.",
      fields: [
        {
          name: "points",
          label: "Points",
          kind: "whole",
          optional: true,
          placeholder: "None",
          value: `${position.trailing_points || ""}`,
          check: (points) => points > 0 && points < least && `At least ${least}`,
        },
      ],
      action: "Set",
      submit: ({ points = 0, why }) => send(number, "POST", `/positions/${position.ticket}/trail`, { points, why }),
      done: (_, { points }) => `#${position.ticket} ${points ? `trails by ${points} points` : "does not trail"}`,
    };
  });

export const modifyOrder = (order) =>
  askAbout(order, "Modify", (instrument, number) => {
    const expiry = f.forInput(order.expires);
    return {
      fields: [
        {
          name: "price",
          label: "Price",
          kind: "price",
          value: priceOf(order.symbol, order.price),
          check: (level) => differs(level, order.price) && checks.levelFault(instrument, order.kind, level),
        },
        ...stopFields(order, (kind, level, _, { price }) => price && checks.levelFault(instrument, kind, level, price)),
        { name: "expires", label: "Expires", kind: "time", optional: true, value: expiry, check: expiryFault },
      ],
      obstacle: () => checks.frozenFault(instrument, order.kind, order.price),
      action: "Modify",
      submit(values) {
        const expires = (values.expires ?? "") === expiry ? undefined : (values.expires ?? "0");
        const body = { ...changedLevels(order, values, ["price", "sl", "tp"]), expires, why: values.why };
        return send(number, "PATCH", `/orders/${order.ticket}`, body);
      },
      done: `Modified #${order.ticket}`,
    };
  });

export const deleteOrder = (order) =>
  askAbout(order, "Delete", (instrument, number) => ({
    evenUnpriced: isStaff(),
    obstacle: () => checks.frozenFault(instrument, order.kind, order.price),
    action: "Delete order",
    submit: ({ why }) => send(number, "DELETE", `/orders/${order.ticket}`, { why }).then(announce),
  }));
