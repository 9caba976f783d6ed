// A stop loss and a take profit that are typed as prices, in points or in money. The server turns them into prices.

import { get } from "../lib/api.js";
import * as f from "../lib/format.js";
import { live } from "../lib/stream.js";
import { el } from "../lib/view.js";

export const STOPS = ["sl", "tp"];

/** Each unit has fields of its own, so that a figure typed in one is never read in another. */
const nameOf = (stop, unit) => (unit === "price" ? stop : `${stop}_${unit}`);

/** `prices` are those that the fields begin with, on a position or an order that exists. */
export function stopFields(prices) {
  const units = { price: "Prices", points: "Points", money: live.account?.currency };
  const field = (stop, unit) => ({
    name: nameOf(stop, unit),
    label: unit === "price" ? f.title(stop) : `${f.title(stop)}, ${unit === "money" ? units.money : unit}`,
    kind: unit === "price" ? "price" : "amount",
    signed: unit !== "price",
    optional: true,
    placeholder: prices && (unit === "price" ? "None" : "As it is"),
    value: unit === "price" ? prices?.[stop] : "",
    when: (entered) => entered.unit === unit,
  });
  return [
    { name: "unit", label: "Stops in", options: Object.entries(units) },
    ...Object.keys(units).flatMap((unit) => STOPS.map((stop) => field(stop, unit))),
  ];
}

/** The question for the server about a form's stops, or null if it has none. `subject` names a ticket or an order. */
export function stopsQuery(subject, values) {
  const [sl, tp] = STOPS.map((stop) => values[nameOf(stop, values.unit)]);
  return sl || tp ? { ...subject, unit: values.unit, sl, tp } : null;
}

export const askStops = (number, query) => get(`/accounts/${number}/stops`, query);

/** The form's values with its stops as prices. One that is left empty in points or money is as in `kept`. */
export async function inPrices(number, subject, values, kept = {}) {
  const { unit, sl_points, tp_points, sl_money, tp_money, ...rest } = values;
  if (!unit || unit === "price") return rest;
  const query = stopsQuery(subject, values);
  const found = query && (await askStops(number, query));
  return { ...rest, sl: found?.sl?.price ?? kept.sl, tp: found?.tp?.price ?? kept.tp };
}

/** Pairs for `facts`, from the server's answer. */
export const stopFacts = (found) =>
  STOPS.filter((stop) => found?.[stop]).map((stop) => [
    `${stop === "sl" ? "S/L" : "T/P"} at ${found[stop].price}`,
    el("span", f.signed(found[stop].profit), ` ${found.currency}`),
  ]);
