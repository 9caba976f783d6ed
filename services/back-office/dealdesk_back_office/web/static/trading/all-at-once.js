// The dialogs that close many positions, and delete many pending orders.

import { post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { isStaff } from "../lib/session.js";
import { isLive, liveAccount } from "../lib/stream.js";
import { note } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { toast } from "../parts/toasts.js";
import { NO_CONNECTION } from "./market.js";
import { send } from "./send.js";

const NAMES = { all: "all", winning: "all winning", losing: "all losing" };

function narrowing(items) {
  const symbols = [...new Set(items.map(({ symbol }) => symbol))].sort().map((symbol) => [symbol, symbol]);
  return [
    { name: "symbol", label: "Symbol", optional: true, options: [["", "Every symbol"], ...symbols] },
    {
      name: "side",
      label: "Side",
      optional: true,
      options: [
        ["", "Both sides"],
        ["buy", "Buy"],
        ["sell", "Sell"],
      ],
    },
    isStaff() && WHY,
  ];
}

const obstacle = () => !isLive() && NO_CONNECTION;

function tellOf({ operations, detail }, kind, verb, noun) {
  const tickets = new Set(operations.filter((each) => each.kind === kind).map(({ ticket }) => ticket));
  toast(`${verb} ${f.count(tickets.size, noun)}${detail ? `. ${detail}` : ""}`, detail ? "bad" : "good");
}

export function closeAll(which) {
  const { number, positions } = liveAccount();
  const judged = which === "all" ? "" : ` What is ${which} is judged when you confirm, by profit and swap together.`;
  return ask({
    title: `Close ${NAMES[which]} positions`,
    intro: () => note(`They close at the market, with no requote.${judged}`),
    fields: narrowing(positions),
    obstacle,
    action: "Close positions",
    danger: true,
    isKeyed: true,
    async submit(values, key) {
      tellOf(await post(`/accounts/${number}/close-all`, { which, ...values }, key), "close", "Closed", "position");
    },
  });
}

export function deleteAll() {
  const { number, orders } = liveAccount();
  return ask({
    title: "Delete all pending orders",
    fields: narrowing(orders),
    obstacle,
    action: "Delete orders",
    danger: true,
    submit: async (values) =>
      tellOf(await send(number, "POST", "/delete-orders", values), "cancelled", "Deleted", "order"),
  });
}
