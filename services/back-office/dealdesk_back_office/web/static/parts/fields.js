// The fields of a form. A field is {name, label, kind, value, optional, options, hint, check, when}.
// Kinds: text, lines, password, amount, price, whole, time, date, select, check, file, files, and pairs, which is
// lines of NAME = VALUE.

import { typed } from "../lib/decimal.js";
import { amend, route } from "../lib/route.js";
import { component, el, reactive, watch } from "../lib/view.js";

export const WHY = { name: "why", label: "Reason", hint: "Goes on the record", length: 200 };

const isShown = (field, values) => field && (!field.when || field.when(values));
const pairs = (options) => options.map((option) => (Array.isArray(option) ? option : [option, option]));

/** The options of a field that must be chosen, and not just left as it came. */
export const oneOf = (options) => (options.length === 1 ? options : [["", "Choose…"], ...options]);

export function initial(fields) {
  const first = (field) => (field.kind === "check" ? false : field.options ? pairs(field.options)[0]?.[0] : "");
  return Object.fromEntries(fields.filter(Boolean).map((field) => [field.name, field.value ?? first(field) ?? ""]));
}

/** Gives the values as the API takes them, without the empty ones, and what is wrong with any. */
export function read(fields, entered) {
  const values = {};
  const problems = {};
  const visible = fields.filter((field) => isShown(field, entered));
  for (const field of visible) {
    const { value, problem } = readOne(field, entered[field.name]);
    if (problem) problems[field.name] = problem;
    else if (value !== undefined) values[field.name] = value;
  }
  for (const { name, check } of visible) {
    const problem = name in values && check?.(values[name], values);
    if (problem) problems[name] = problem;
  }
  return { values, problems, isValid: !Object.keys(problems).length };
}

function readOne({ kind, optional }, entered) {
  if (kind === "check") return { value: entered };
  if (kind === "file" || kind === "files") return readFiles(kind, entered);
  const text = kind === "password" ? entered : String(entered).trim();
  if (!text) return optional ? {} : { problem: "Fill this in" };
  if (kind === "whole") return /^\d{1,15}$/.test(text) ? { value: Number(text) } : { problem: "Type a whole number" };
  if (kind === "pairs") return readPairs(text);
  if (kind === "time") return { value: text.length === 16 ? `${text}:00` : text };
  if (kind !== "amount" && kind !== "price") return { value: text };
  const value = typed(text, { isPrice: kind === "price" });
  return value ? { value } : { problem: "Type a number such as 1250.5, with no thousands mark" };
}

const readFiles = (kind, files) =>
  files.length ? { value: kind === "file" ? files[0] : [...files] } : { problem: "Choose a file" };

function readPairs(text) {
  const lines = text.split("\n").filter((line) => line.trim());
  const given = lines.map((line) => line.split("=").map((part) => part.trim()));
  if (given.some((pair) => pair.length !== 2 || pair.includes("")))
    return { problem: "Type NAME = VALUE on each line" };
  const value = Object.fromEntries(given);
  return Object.keys(value).length < given.length ? { problem: "A name is given twice" } : { value };
}

function fileControl({ name, kind }, entered, common) {
  const set = (event) => (entered[name] = [...event.target.files]);
  // A form draws its fields anew when it comes back from its review.
  function restore({ el: input }) {
    const chosen = new DataTransfer();
    for (const file of entered[name]) chosen.items.add(file);
    input.files = chosen.files;
  }
  // It is emptied first, or choosing a corrected file of the same name would change nothing.
  const onClick = (event) => (event.target.value = entered[name] = "");
  const handlers = { onInput: set, onChange: set, onClick, onVnodeMounted: restore };
  return el("input", { ...common, ...handlers, type: "file", multiple: kind === "files" });
}

export function control(field, entered, more = {}) {
  const { name, kind, options } = field;
  const set = (event) => (entered[name] = kind === "check" ? event.target.checked : event.target.value);
  const common = { name, onInput: set, onChange: set, "aria-label": field.label, ...more };
  if (kind === "check") return el("input", { ...common, type: "checkbox", checked: entered[name] });
  if (kind === "file" || kind === "files") return fileControl(field, entered, common);
  if (options) {
    const option = ([value, label]) => el("option", { value, selected: value === entered[name] }, label);
    return el("select", common, pairs(options).map(option));
  }
  const written = { ...common, value: entered[name], maxlength: field.length, placeholder: field.placeholder };
  if (kind === "lines") return el("textarea", { ...written, rows: 4 });
  if (kind === "pairs") return el("textarea", { ...written, rows: 2, spellcheck: false });
  if (kind === "date") return el("input", { ...written, type: "date" });
  if (kind === "time")
    return el("input", { ...written, type: "datetime-local", step: 1, class: { quiet: !entered[name] } });
  return el("input", {
    ...written,
    type: kind === "password" ? "password" : "text",
    inputmode: field.signed ? null : { amount: "decimal", price: "decimal", whole: "numeric" }[kind],
    autocomplete: field.autocomplete ?? "off",
    autocapitalize: "off",
    spellcheck: false,
  });
}

/** Draws the fields. An empty one is marked as wrong only once `insist` is set. */
export function drawn(fields, entered, problems = {}, insist = false) {
  return fields
    .filter((field) => isShown(field, entered))
    .map((field) => {
      const problem = (insist || entered[field.name] !== "") && problems[field.name];
      return el(
        "label.field",
        { key: field.name, class: [field.kind, field.class] },
        el("span", field.label),
        control(field, entered, { "aria-invalid": Boolean(problem) }),
        problem ? el("small.wrong", { role: "alert" }, problem) : field.hint && el("small", field.hint),
      );
    });
}

/** A list's filters, kept in the address. With `submit` they wait for that button; otherwise they apply as typed. */
export const Filters = component(["fields", "submit"], (props) => {
  const entered = reactive({});
  const fields = () => props.fields.map((field) => ({ ...field, optional: true }));
  const fromAddress = () => initial(fields().map((field) => ({ ...field, value: route.value.query[field.name] })));
  const page = route.value.path;
  let timer, written;

  function apply(event) {
    event?.preventDefault();
    clearTimeout(timer);
    const { values, isValid } = read(fields(), entered);
    if (!isValid || route.value.path !== page) return;
    amend(Object.fromEntries(fields().map(({ name }) => [name, values[name]])));
    written = route.value;
    props.submit?.onApply();
  }

  function soon() {
    clearTimeout(timer);
    if (!props.submit) timer = setTimeout(apply, 200);
  }

  watch(route, (now) => now !== written && Object.assign(entered, fromAddress()), { immediate: true });
  return () =>
    el(
      "form.filters",
      { role: "search", onSubmit: apply, onInput: soon },
      drawn(fields(), entered, read(fields(), entered).problems),
      el("button", { hidden: !props.submit }, props.submit?.label),
    );
});
