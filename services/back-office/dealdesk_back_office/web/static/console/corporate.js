// Dividends, splits and delistings, at once or scheduled.

import { post } from "../lib/api.js";
import { action, facts, note } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { confirming } from "./confirming.js";
import { impactOf } from "./impact.js";

export const EFFECTIVE = {
  name: "effective",
  label: "Takes effect",
  kind: "time",
  optional: true,
  hint: "Empty for at once",
};

export const inWords = (effective) => (effective ? `from ${effective.replace("T", " ")}` : "at once");

const EVENTS = [
  {
    label: "Dividend",
    path: "/dividends",
    fields: [
      { name: "long", label: "Paid to longs, for each unit", kind: "price" },
      { name: "short", label: "Charged to shorts, for each unit", kind: "price" },
    ],
  },
  {
    label: "Split",
    path: "/splits",
    fields: [
      { name: "ratio", label: "New units for old ones", kind: "text", hint: "Such as 4, or 1:3 for a reverse split" },
      { name: "quoted", label: "The last quote shows it already", kind: "check" },
    ],
  },
  { label: "Delisting", path: "/delistings", fields: [] },
];

function book({ label, path, fields }, symbol) {
  return ask({
    title: `${label} of ${symbol}`,
    kind: "wide",
    fields: [...fields, EFFECTIVE, WHY],
    review: async (values) => [
      facts([
        ...fields.map((field) => [field.label, values[field.name] === true ? "yes" : values[field.name]]),
        ["Reason", values.why],
      ]),
      note(`It applies ${inWords(values.effective)}, to every position in ${symbol}.`),
      impactOf(await post(`${path}/preview`, { ...values, symbol })),
    ],
    action: `Book the ${label.toLowerCase()}`,
    danger: true,
    isKeyed: true,
    submit: (values, key) => confirming((more) => post(path, { ...values, symbol, ...more }, key)),
    done: ({ scheduled }) => `${label}: ${scheduled ? "scheduled" : "done"}`,
  });
}

export const corporateActions = (symbol, reload) =>
  EVENTS.map((event) => action(`${event.label}…`, () => book(event, symbol).then(reload)));
