// Converts between a term's value and its draft, which is what its controls hold. The server judges what values mean.
// A draft is text, or a list of drafts, or a record's drafts by key, or a table's pairs of a name and a draft.

import { typed } from "../../lib/decimal.js";
import * as f from "../../lib/format.js";
import { sessionInWords, sessionOf } from "./hours.js";
import { isSame, isYes, recordOf } from "./words.js";

const HAS_OFFSET = /T.*(Z|[+-]\d\d:\d\d)$/;

export const itemOf = (term) => ({ ...term, shape: "one", is_required: true, default: null });

/** Short lists of names or numbers are typed in one box. */
export const isTypedList = (term) =>
  term.shape === "list" && ["text", "whole"].includes(term.kind) && !["hours", "swap_days"].includes(term.key);

export function draftOf(term, value) {
  if (isTypedList(term)) return [value ?? []].flat().join(", ");
  if (term.shape === "list") return value == null ? null : [value].flat().map((item) => draftOf(itemOf(term), item));
  if (term.shape === "table")
    return Object.entries(value ?? {}).map(([name, item]) => [name, draftOf(itemOf(term), item)]);
  if (term.kind === "record") {
    if (value == null) return null;
    const record = recordOf(term, value);
    return Object.fromEntries(term.parts.map((part) => [part.key, draftOf(part, record[part.key] ?? part.default)]));
  }
  if (value == null) return "";
  if (term.key === "hours") return sessionOf(value);
  if (term.kind === "flag") return String(isYes(value));
  if (term.kind === "time") return String(value).replace(/^\d:/, "0$&");
  if (term.kind === "datetime" && HAS_OFFSET.test(value)) return f.forInput(Date.parse(value) * 1000);
  return String(value);
}

export const blankItem = (term) =>
  term.kind === "record" ? draftOf(itemOf(term), {}) : term.key === "hours" ? sessionOf("Mon-Fri 09:00-17:00") : "";

function refuseRepeats(names) {
  const repeated = names.find((name, place) => names.indexOf(name) !== place);
  if (repeated) throw new Error(`${repeated} is listed twice`);
}

function within(where, read) {
  try {
    return read();
  } catch (error) {
    throw new Error(`${where}: ${error.message}`);
  }
}

/** Gives the value as the API takes it, where null is the default. Throws an Error that says what to mend. */
export function valueFrom(term, draft) {
  if (draft === null) return null;
  const item = (each) => valueFrom(itemOf(term), each);
  if (isTypedList(term)) return (draft.match(/[^\s,;]+/g) ?? []).map(item);
  if (term.shape === "list") return draft.map((each, place) => within(`Number ${place + 1}`, () => item(each)));
  if (term.shape === "table") {
    const pairs = draft.map(([name, each]) => [name.trim(), each]);
    if (pairs.some(([name]) => !name)) throw new Error("Give each row a name");
    refuseRepeats(pairs.map(([name]) => name));
    return Object.fromEntries(pairs.map(([name, each]) => [name, within(name, () => item(each))]));
  }
  if (term.kind === "record") {
    const parts = term.parts.map((part) => [part.key, within(part.label, () => valueFrom(part, draft[part.key]))]);
    return Object.fromEntries(parts.filter(([, value]) => value !== null));
  }
  return term.key === "hours" ? sessionInWords(draft) : scalarFrom(term, draft.trim());
}

function scalarFrom(term, text) {
  // An emptied figure must not quietly become a default such as a stop-out level of 50.
  if (!text && (term.is_required || (term.default !== null && term.default !== ""))) throw new Error("Fill this in");
  if (!text) return null;
  if (term.kind === "flag") return text === "true";
  if (term.kind === "whole") {
    if (!/^\d{1,15}$/.test(text)) throw new Error("Type a whole number");
    return Number(text);
  }
  if (term.kind !== "number") return text;
  const number = typed(text);
  if (!number) throw new Error("Type a number such as 1250.5, with no thousands mark");
  return number;
}

/** Gives what differs between two tables. A key that is gone is null. */
function changesBetween(before, after) {
  const changed = Object.keys({ ...before, ...after }).filter((key) => !isSame(before[key], after[key]));
  return Object.fromEntries(changed.map((key) => [key, after[key] ?? null]));
}

function byDate(days) {
  const pairs = days
    .map((day) => (typeof day === "string" ? { date: day } : day))
    .map(({ date, ...hours }) => [date, hours]);
  return Object.fromEntries(pairs);
}

/**
 * The part of a patch that turns the draft `from` into `draft`. Days and a table's rows are sent one by one, so that
 * those which someone else has added meanwhile stay.
 */
export function patchFrom(term, from, draft) {
  const after = valueFrom(term, draft);
  const isDays = term.key === "holidays" || term.key === "non_working_days";
  if (isDays) refuseRepeats((after ?? []).map((day) => day.date ?? day));
  if (from === undefined || after === null) return after;
  if (isDays) return changesBetween(byDate(valueFrom(term, from) ?? []), byDate(after));
  return term.shape === "table" ? changesBetween(valueFrom(term, from), after) : after;
}
