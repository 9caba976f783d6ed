// A dealer's corrections to our record of hedges, and comparing that record with a provider's trade file.

import { call, post, withQuery } from "../lib/api.js";
import { sign } from "../lib/decimal.js";
import { contentOf } from "../lib/files.js";
import * as f from "../lib/format.js";
import { facts, note } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { oneOf, WHY } from "../parts/fields.js";
import { figure, Rows, text } from "../parts/table.js";

const deal = (title, size, price) =>
  figure(title, (row) => (sign(row[size]) ? `${f.grouped(row[size])} at ${row[price]}` : "nothing"));

export const BREAK_COLUMNS = [
  text("Order or trade", (row) => row.id),
  text("Symbol", (row) => row.symbol),
  deal("Ours", "ours", "our_price"),
  deal("Theirs", "theirs", "their_price"),
];

/** `about` has facts to show, by their labels. Nothing is filled in, since only the provider knows the answer. */
export const resolve = ({ id, provider }, about) =>
  ask({
    title: `Resolve order ${id}`,
    intro: () => [facts(Object.entries(about)), note(`Ask ${provider} how the order ended, and enter its answer.`)],
    fields: [
      { name: "filled", label: "Units filled", kind: "amount", hint: "0 if it did not trade" },
      { name: "price", label: "Their mean price", kind: "price", when: ({ filled }) => /[1-9]/.test(filled) },
      WHY,
    ],
    review: ({ filled, price }) => [
      facts([...Object.entries(about), ["Filled", price ? `${f.grouped(filled)} units at ${price}` : "Nothing"]]),
      note("Our position follows. The hedger may then trade, to cover what is left open."),
    ],
    action: "Resolve it",
    danger: true,
    isKeyed: true,
    submit: (values, key) => post("/providers/resolutions", { ...values, order: id }, key),
    done: `Order ${id} is resolved`,
  });

/** `known` is the break that it explains, if there is one. */
export const adjust = (providers, known) =>
  ask({
    title: known ? `Book trade ${known.id}` : "Adjust our position",
    intro: () => note("This books a deal that no order explains, such as one made by phone. It sends no order."),
    fields: [
      { name: "provider", label: "Provider", options: known ? [known.provider] : oneOf(providers) },
      { name: "symbol", label: "Symbol", value: known?.symbol },
      {
        name: "units",
        label: "Units",
        kind: "amount",
        signed: true,
        value: known && sign(known.ours) === 0 ? known.theirs : "",
        hint: `Negative for a sale${known ? "; 0 to dismiss the trade" : ""}`,
      },
      { name: "price", label: "Price", kind: "price", value: known?.their_price },
      WHY,
    ],
    review: ({ provider, symbol, units, price }) =>
      facts([
        ["Provider", provider],
        [sign(units) < 0 ? "We sold" : "We bought", `${f.grouped(units.replace("-", ""))} ${symbol} at ${price}`],
      ]),
    action: "Book it",
    danger: true,
    isKeyed: true,
    submit: (values, key) => post("/providers/adjustments", { ...values, trade: known?.id }, key),
    done: "Our position is adjusted",
  });

export function compareFile(providers) {
  let content; // What goes on the record is what the dry run read.
  function send({ file: _, headings = {}, ...query }) {
    const columns = new URLSearchParams(Object.entries(headings).map((pair) => ["column", pair.join("=")]));
    return call("POST", `${withQuery("/providers/trades", query)}&${columns}`, content);
  }
  const span = { kind: "time", optional: true };
  return ask({
    title: "Compare a provider's trade file",
    kind: "wide paired",
    fields: [
      { name: "provider", label: "Provider", options: oneOf(providers) },
      { name: "file", label: "Its end-of-day file", kind: "file" },
      { ...span, name: "since", label: "From", hint: "Empty for the file's first order" },
      { ...span, name: "until", label: "To", hint: "Empty for its last" },
      {
        name: "headings",
        label: "Headings that are not recognised",
        kind: "pairs",
        optional: true,
        placeholder: "price = Rate",
      },
      { ...WHY, value: "trade file compared" },
    ],
    async review(values) {
      content = await contentOf(values.file);
      const { trades, orders, breaks } = await send({ ...values, dry_run: true });
      return [
        note(`The file has ${f.count(trades, "trade")}, which were held against ${f.count(orders, "order")} of ours.`),
        Rows({ rows: breaks, size: 10, layout: { columns: BREAK_COLUMNS, empty: "Nothing differs." } }),
      ];
    },
    action: "Put it on the record",
    submit: send,
    done: ({ breaks }) => `The comparison is on the record, with ${f.count(breaks.length, "difference")}`,
  });
}
