// The dialogs that change the terms: when and why, then the preview, then the confirmation.

import { patch, post } from "../../lib/api.js";
import { note } from "../../parts/basics.js";
import { ask } from "../../parts/dialog.js";
import { WHY } from "../../parts/fields.js";
import { prose, Rows } from "../../parts/table.js";
import { confirming } from "../confirming.js";
import { EFFECTIVE, inWords } from "../corporate.js";
import { impactOf } from "../impact.js";
import { describe, isSame, leavesOf, valueAt } from "./words.js";

const COLUMNS = [
  prose("Term", (row) => `${row.owner}: ${row.label}`),
  prose("Now", (row) => (row.isNew ? "" : row.words(row.was))),
  prose("Becomes", (row) => row.words(row.value)),
];

/** Of a new instrument or account type, only what is not the default is listed. */
function differenceOf(catalogue, { before, after }) {
  const rows = leavesOf(after)
    .map(([path, value]) => ({
      ...describe(catalogue, path),
      value,
      was: valueAt(before, path),
      isNew: path.length > 2 && valueAt(before, path.slice(0, 2)) === null,
    }))
    .filter((row) => !(row.isNew && row.term && isSame(row.value, row.term.default)));
  return Rows({ rows, size: 12, layout: { columns: COLUMNS, empty: "This changes nothing." } });
}

/**
 * `changesFrom(values)` gives the patch. `fields` come before those that every change has.
 * @param {any} catalogue
 * @param {(values: any) => object} changesFrom
 * @param {{title?: string, fields?: object[]}} options
 */
export function change(catalogue, changesFrom, { title = "Change the terms", fields = [] } = {}) {
  const bodyOf = (values) => {
    const { effective, emergency, why } = values;
    return { effective, emergency, why, patch: changesFrom(values) };
  };
  return ask({
    title,
    kind: "wide",
    fields: [
      ...fields,
      EFFECTIVE,
      { name: "emergency", label: "An emergency: waive the notice that clients are owed", kind: "check" },
      WHY,
    ],
    async review(values) {
      const preview = await post("/terms/preview", bodyOf(values));
      return [
        differenceOf(catalogue, preview),
        note(`It applies ${inWords(values.effective)}, to open positions too. Clients are told.`),
        impactOf(preview),
      ];
    },
    action: title,
    danger: true,
    isKeyed: true,
    submit: (values, key) => confirming((more) => patch("/terms", { ...bodyOf(values), ...more }, key)),
    done: ({ scheduled }) => (scheduled ? "The change is scheduled" : "The terms are changed"),
  });
}

export function addHoliday(catalogue, symbols) {
  const named = (text) => text?.match(/[^\s,;]+/g) ?? symbols;
  const unknown = (text) => named(text).find((symbol) => !symbols.includes(symbol));
  const time = {
    optional: true,
    placeholder: "as usual",
    hint: "Such as 13:00. With neither time it is closed all day",
  };
  const fields = [
    { name: "date", label: "Date", hint: "Such as 2027-01-01" },
    { name: "opens", label: "Opens late at", ...time, hint: "" },
    { name: "closes", label: "Closes early at", ...time },
    {
      name: "symbols",
      label: "Instruments",
      optional: true,
      hint: "Empty for all. Their other holidays stay",
      check: (text) => unknown(text) && `There is no instrument ${unknown(text)}`,
    },
  ];
  const changesFrom = ({ date, opens, closes, symbols: text }) => ({
    instruments: Object.fromEntries(named(text).map((symbol) => [symbol, { holidays: { [date]: { opens, closes } } }])),
  });
  return change(catalogue, changesFrom, { title: "Add the holiday", fields });
}

/** Asks for the name of a new instrument or account type. `models` are pairs of a label and the terms to start from. */
export function nameNew(title, label, taken, models) {
  const twin = (name) => taken.find((each) => each.toLowerCase() === name.toLowerCase());
  return ask({
    title,
    fields: [
      { name: "name", label, length: 32, check: (name) => twin(name) && `${twin(name)} exists already` },
      {
        name: "model",
        label: "Start from",
        options: models.map(([name]) => name),
        hint: "Its terms are copied, for you to edit before anything is added",
      },
    ],
    action: "Continue",
    submit: ({ name, model }) => ({ name, model, values: models.find(([each]) => each === model)[1] }),
  });
}
