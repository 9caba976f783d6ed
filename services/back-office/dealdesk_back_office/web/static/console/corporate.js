// Corporate events: dividends, splits and delistings. Each is previewed, and then booked at once or scheduled.

import { get, post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { route } from "../lib/route.js";
import { component, el } from "../lib/view.js";
import { action, facts, note, panel, shown, step } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { oneOf, WHY } from "../parts/fields.js";
import { buttons, prose, Rows, text } from "../parts/table.js";
import { confirming } from "./confirming.js";
import { impactOf } from "./impact.js";
import { BatchJobs } from "./reversals.js";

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

async function book({ label, path, fields }, symbol) {
  const symbols = Object.keys((await get("/terms")).terms.instruments).sort();
  const value = symbols.includes(symbol) ? symbol : undefined;
  return ask({
    title: label,
    kind: "wide",
    fields: [{ name: "symbol", label: "Symbol", options: oneOf(symbols), value }, ...fields, EFFECTIVE, WHY],
    review: async (values) => [
      facts([
        ["Symbol", el("strong", values.symbol)],
        ...fields.map((field) => [field.label, values[field.name] === true ? "yes" : values[field.name]]),
        ["Reason", values.why],
      ]),
      note(`It applies ${inWords(values.effective)}, to every position in ${values.symbol}.`),
      impactOf(await post(`${path}/preview`, values)),
    ],
    action: `Book the ${label.toLowerCase()}`,
    danger: true,
    isKeyed: true,
    submit: (values, key) => confirming((more) => post(path, { ...values, ...more }, key)),
    done: ({ scheduled }) => `${label}: ${scheduled ? "scheduled" : "done"}`,
  });
}

const corporateActions = (symbol, reload) =>
  EVENTS.map((event) => step(`${event.label}…`, () => book(event, symbol).then(reload)));

const IN_WORDS = {
  Dividend: ({ long, short }) => `Dividend: ${long} a unit to longs, and ${short} from shorts`,
  Split: ({ ratio }) => `Split: ${f.trimmed(ratio.replace(/(\.\d{6})\d+/, "$1"))} new units for each old one`,
  Delist: () => "Delisting",
};
const eventIn = ({ change }) => IN_WORDS[change.is](change);

const callOff = (row) =>
  ask({
    title: `Call off an event of ${row.change.symbol}`,
    intro: () =>
      facts([
        ["When", f.moment(row.effective)],
        ["What", eventIn(row)],
      ]),
    fields: [WHY],
    action: "Call it off",
    submit: (values) => post(`/scheduled/${encodeURIComponent(row.id)}/cancel`, values),
    done: "The event is called off",
  });

export const Events = component([], () => {
  const found = loaded(() => get("/scheduled"), { seconds: 5 });
  const columns = [
    text("When", (row) => f.moment(row.effective), "double"),
    text("Symbol", (row) => row.change.symbol),
    prose("What", eventIn),
    text("By", (row) => (row.from_file ? "the terms file" : "a dealer"), "quiet"),
    buttons((row) => action("Call off…", () => callOff(row).then(found.reload))),
  ];
  const layout = { columns, key: (row) => row.id, cards: true, empty: "No corporate event is scheduled." };
  return () =>
    el(
      "div.stack",
      panel(
        { title: "To come", tools: corporateActions(route.value.query.symbol, found.reload) },
        shown(found, ({ items }) => Rows({ rows: items.filter((row) => row.change.is in IN_WORDS), layout })),
      ),
      BatchJobs(),
    );
});
