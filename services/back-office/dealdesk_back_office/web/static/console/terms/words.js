// Puts terms and their values in the catalogue's words. A term is one entry of GET /terms/catalogue.

import * as f from "../../lib/format.js";
import { el } from "../../lib/view.js";

export const isTable = (value) => value?.constructor === Object;
export const isSame = (one, other) => JSON.stringify(one ?? null) === JSON.stringify(other ?? null);
export const termsOf = (catalogue, section) => catalogue.sections.find(({ name }) => name === section).terms;
export const labelOf = (term) =>
  term.label.toLowerCase().includes(term.unit) ? term.label : `${term.label} (${term.unit})`;
export const choiceInWords = (name) => (name === "gtc" ? "Good till cancelled" : f.title(name));

/** An account type's overrides stay as they were typed, where a record may be just its first part. */
export const recordOf = (term, value) => (isTable(value) ? value : { [term.parts[0].key]: value });
export const isYes = (value) => /^(true|yes|on|1)$/i.test(String(value));

/** The catalogue's help marks keys and values with backquotes. */
export function helpOf(term) {
  const parts = term.help.split("`").map((part, place) => (place % 2 ? el("em", f.words(part)) : part));
  return [parts, term.rules.length > 0 && ` Rule${term.rules.length > 1 ? "s" : ""} ${term.rules.join(", ")}.`];
}

const isEmpty = (value) => value == null || (typeof value === "object" && !Object.keys(value).length);

function oneInWords(term, value) {
  if (term.kind === "flag") return isYes(value) ? "yes" : "no";
  if (term.kind === "choice") return choiceInWords(value).toLowerCase();
  if (term.kind === "datetime") return String(value).replace("T", " ");
  if (term.kind !== "record") return isTable(value) ? JSON.stringify(value) : String(value);
  const record = recordOf(term, value);
  const given = term.parts.filter(({ key }) => !isEmpty(record[key]));
  const named = (part) => (part.kind === "date" ? "" : `${part.label.toLowerCase()} `);
  return given.map((part) => named(part) + valueInWords(part, record[part.key])).join(", ");
}

export function valueInWords(term, value) {
  if (value == null) return term.unset || "not set";
  if (value === "") return "empty";
  if (isEmpty(value)) return (term.default !== null && term.unset) || "none";
  if (term.shape === "one") return oneInWords(term, value);
  if (term.shape === "table")
    return Object.entries(value)
      .map(([name, item]) => `${name}: ${oneInWords(term, item)}`)
      .join(", ");
  const items = [value].flat().map((item) => oneInWords(term, item));
  return items.join(term.kind === "record" ? "; " : ", ");
}

/** Finds the term at a path of keys. Gives whose it is, the term if the path reaches one, and the keys beyond it. */
function locate(catalogue, path) {
  const [head, name, inner, symbol] = path;
  const at = (owner, section, depth) => ({
    owner,
    term: termsOf(catalogue, section).find(({ key }) => key === path[depth]),
    rest: path.slice(depth + 1),
  });
  if (head === "types" && inner === "instruments" && symbol)
    return at(`${name}, ${symbol === "*" ? "every instrument" : symbol}`, "instrument", 4);
  if (head === "types") return at(name, "type", 2);
  if (head === "instruments") return at(name, "instrument", 2);
  return head === "hedging" || head === "dealing" ? at(f.title(head), head, 1) : at("The desk", "desk", 0);
}

/** Gives whose term a path leads to, its label, and a function that puts a value of it in words. */
export function describe(catalogue, path) {
  const { owner, term, rest } = locate(catalogue, path);
  if (!term) {
    const label = path.length > 2 ? "Overrides" : path[0] === "types" ? "The account type" : "The instrument";
    return { owner, label, words: (value) => (value == null ? "absent" : "present") };
  }
  const part = term.shape === "one" && term.parts.find(({ key }) => key === rest[0]);
  if (part) return { owner, label: `${term.label}: ${labelOf(part)}`, words: (value) => valueInWords(part, value) };
  if (rest.length) {
    const day = (hours) => valueInWords({ ...term, shape: "one", kind: "record" }, hours) || "closed";
    const words = (value) => (value == null ? "not listed" : isTable(value) ? day(value) : String(value));
    return { owner, label: `${labelOf(term)}: ${rest[0]}`, words };
  }
  const isOverride = path[0] === "types" && path.length === 5;
  const words = (value) => (value == null && isOverride ? "inherited" : valueInWords(term, value));
  return { owner, label: labelOf(term), term, words };
}

/** The pairs of a path and a value that a patch sets. One day of a table by date is one value. */
export function leavesOf(patch, path = []) {
  const isLeaf = (value) => !isTable(value) || isEmpty(value) || path.at(-1) === "holidays";
  return Object.entries(patch).flatMap(([key, value]) =>
    isLeaf(value) ? [[[...path, key], value]] : leavesOf(value, [...path, key]),
  );
}

export const valueAt = (table, path) => path.reduce((inner, key) => inner?.[key], table);
export const nested = (path, value) => path.reduceRight((inner, key) => ({ [key]: inner }), value);
