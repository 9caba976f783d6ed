// Opening and closing for a client at a price that the dealer names.

import { post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { live, prices } from "../lib/stream.js";
import { badge, facts, note } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { inWords } from "../trading/send.js";
import { confirming } from "./confirming.js";

const PRICE = { name: "price", label: "Price", kind: "price" };

function lastQuote(symbol) {
  const last = prices.get(symbol);
  return ["Last quote", last?.bid ? [`${last.bid} / ${last.ask} `, badge(last.state)] : "none"];
}

/** `subject(values)` gives the deal's {symbol, words, path, body}. */
const atAPrice = (title, fields, subject) =>
  ask({
    title,
    intro: (values) => facts([lastQuote(subject(values).symbol)]),
    fields: [...fields, PRICE, { ...WHY, hint: "Goes on the record, and the client can read it" }],
    review: (values) => [
      facts([["Deal", subject(values).words], ["Price", values.price], lastQuote(subject(values).symbol)]),
      note("The deal is marked with your name."),
    ],
    action: "Deal",
    danger: true,
    isKeyed: true,
    submit(values, key) {
      const { path, body } = subject(values);
      return confirming((more) => post(path, { ...body, ...more }, key));
    },
    done: ({ operations }) => inWords(operations.find(({ group }) => group !== "money")),
  });

export function openAt({ number }) {
  const fields = [
    { name: "symbol", label: "Symbol", options: [...live.instruments.keys()] },
    { name: "side", label: "Side", options: ["buy", "sell"] },
    { name: "lots", label: "Lots", kind: "price" },
  ];
  return atAPrice(`Open at a price for account ${number}`, fields, (body) => ({
    symbol: body.symbol,
    words: `${body.side} ${body.lots} ${body.symbol}`,
    path: `/accounts/${number}/open-at`,
    body,
  }));
}

export function closeAt({ number, positions }) {
  const named = ({ ticket, side, lots, symbol }) => `#${ticket} ${side} ${f.lots(lots)} ${symbol}`;
  const fields = [
    { name: "ticket", label: "Position", options: positions.map((each) => [`${each.ticket}`, named(each)]) },
    { name: "lots", label: "Lots", kind: "price", optional: true, hint: "Empty closes all of it" },
  ];
  return atAPrice(`Close at a price for account ${number}`, fields, ({ ticket, ...body }) => {
    const position = positions.find((each) => `${each.ticket}` === ticket);
    const words = `close ${body.lots ?? "all"} of ${named(position)}`;
    return { symbol: position.symbol, words, path: `/accounts/${number}/positions/${ticket}/close-at`, body };
  });
}
