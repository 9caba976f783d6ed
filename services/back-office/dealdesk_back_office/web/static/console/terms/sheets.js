// What each of the terms' forms edits, and what its values would be if they were inherited. See `TermsForm`.

import { change } from "./changing.js";
import { isSame, nested, termsOf, valueAt } from "./words.js";

const defaultOf = (term) => (term.is_required ? [] : [{ name: "Default", value: term.default }]);
const formTerms = (catalogue, section) => termsOf(catalogue, section).filter(({ kind }) => kind !== "overrides");

export const defaultsOf = (catalogue, section) =>
  Object.fromEntries(termsOf(catalogue, section).map((term) => [term.key, term.default]));

/** The file's value of a term, where it is not the live one. A table may differ in some of its rows only. */
function inFile({ differences, terms }, path) {
  const found = differences.filter((item) => isSame(item.path.slice(0, path.length), path));
  if (!found.length) return [];
  const rows = { ...valueAt(terms, path), ...Object.fromEntries(found.map((item) => [item.path.at(-1), item.file])) };
  const table = Object.fromEntries(Object.entries(rows).filter(([, value]) => value !== null));
  const value = found[0].path.length === path.length ? found[0].file : table;
  return value === null && path.length === 5 ? [] : [{ name: "In the file", value }];
}

async function sent(desk, changes, options) {
  const isDone = await change(desk.catalogue, () => changes, options);
  if (isDone) await desk.reload();
  return isDone;
}

/** `desk` has the catalogue, the live terms, the types' parents, the differences from the file, `editsAt` and `reload`. */
export function sheetOf(desk, section, path) {
  const parent = section === "type" && desk.parents[path[1]];
  const inherited = (term) =>
    parent ? [{ name: `From ${parent.name}`, value: parent.terms[term.key] }] : defaultOf(term);
  return {
    name: path[1] ?? "",
    terms: formTerms(desk.catalogue, section),
    values: valueAt(desk.terms, path),
    edits: desk.editsAt(path),
    sources(term) {
      const [filed] = inFile(desk, [...path, term.key]);
      const sources = inherited(term);
      return filed && !isSame(filed.value, sources[0]?.value) ? [...sources, filed] : sources;
    },
    send: (changes) => sent(desk, nested(path, changes)),
  };
}

/** `added` is what `nameNew` gives. `close(isAdded)` ends the form. */
export function newSheetOf(desk, section, group, added, close) {
  const path = [group, added.name];
  const overrides = section === "type" ? { instruments: added.values.instruments } : {};
  return {
    name: added.name,
    terms: formTerms(desk.catalogue, section),
    values: added.values,
    edits: added.edits,
    isNew: true,
    sources: defaultOf,
    discard: () => close(false),
    async send(changes) {
      const title = `Add ${added.name}`;
      const isDone = await sent(desk, nested(path, { ...changes, ...overrides }), { title });
      if (isDone) close(true);
      return isDone;
    },
  };
}

export function overridesSheetOf(desk, type, symbol) {
  const path = ["types", type, "instruments", symbol];
  const all = desk.terms.types[type].instruments;
  const values = all[symbol] ?? {};
  return {
    name: `${type}, ${symbol === "*" ? "every instrument" : symbol}`,
    terms: formTerms(desk.catalogue, "instrument"),
    values,
    edits: desk.editsAt(path),
    inherited: (term) =>
      symbol === "*"
        ? { value: term.default, words: "each instrument's own" }
        : { value: all["*"]?.[term.key] ?? desk.terms.instruments[symbol][term.key] },
    sources: (term) => inFile(desk, [...path, term.key]),
    send(changes) {
      const isEmptied = Object.values({ ...values, ...changes }).every((value) => value === null);
      return sent(desk, nested(path, isEmptied ? null : changes));
    },
  };
}
