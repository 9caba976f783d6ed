// The controls for one term, chosen by its shape and kind. Each takes a draft, and a function that sets the next.

import { capital } from "../../lib/format.js";
import { el, focus, nextTick } from "../../lib/view.js";
import { button } from "../../parts/basics.js";
import { blankItem, isTypedList, itemOf } from "./drafts.js";
import { DAYS, sessionEditor } from "./hours.js";
import { choiceInWords, labelOf, valueInWords } from "./words.js";

const INPUT_TYPES = { date: "date", time: "time", datetime: "datetime-local" };
const NAMES = { symbols: "Instrument", currencies: "Currency", classes: "Asset class" };
const ROWS = {
  hours: "session",
  holidays: "holiday",
  non_working_days: "day",
  rules: "rule",
  leverage_by_notional: "tier",
  leverage_by_balance: "tier",
  leverage_by_class: "class",
};

export const isOneBox = (term) => isTypedList(term) || (term.shape === "one" && term.kind !== "record");

/** `more` are further attributes of the control. */
export function box(term, draft, set, more = {}) {
  const onInput = (event) => set(event.target.value);
  const common = { name: term.key, onInput, onChange: onInput, ...more };
  if (term.kind === "flag" || term.kind === "choice") {
    const options =
      term.kind === "flag"
        ? [
            ["true", "Yes"],
            ["false", "No"],
          ]
        : term.choices.map((name) => [name, choiceInWords(name)]);
    if (term.default === null && !term.is_required) options.unshift(["", capital(term.unset)]);
    if (!options.some(([value]) => value === draft)) options.unshift([draft, draft]);
    return el(
      "select",
      common,
      options.map(([value, label]) => el("option", { value, selected: value === draft }, label)),
    );
  }
  const type = INPUT_TYPES[term.kind] ?? "text";
  return el("input", {
    ...common,
    type,
    value: draft,
    step: type === "text" || type === "date" ? null : /:\d\d:(?!00$)/.test(draft) || term.default ? "any" : 60,
    placeholder: term.unset,
    list: term.names && term.shape !== "table" ? `known-${term.names}` : null,
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: false,
  });
}

const labelled = (term, draft, set, label = labelOf(term)) =>
  el("label.field", { title: term.help.replaceAll("`", "") }, el("span", label), box(term, draft, set));

const recordEditor = (term, draft, set) =>
  term.parts.map((part) => labelled(part, draft[part.key], (given) => set({ ...draft, [part.key]: given })));

function itemEditor(term, draft, set) {
  if (term.shape === "table") {
    const name = { key: "name", kind: "text", label: NAMES[term.names], help: "", names: term.names };
    const figure = { ...itemOf(term), key: "value", names: "", unset: "" };
    return [
      labelled(name, draft[0], (given) => set([given, draft[1]])),
      labelled(
        figure,
        draft[1],
        (given) => set([draft[0], given]),
        term.maximum ? "Leverage (to 1)" : capital(term.unit),
      ),
    ];
  }
  if (term.key === "hours") return sessionEditor(draft, set);
  return term.kind === "record" ? recordEditor(term, draft, set) : labelled(itemOf(term), draft, set, "Date");
}

/** Adding, removing or moving a row may take away the pressed button, so the keyboard is put back in its term. */
const thenFocus = (change, pick) => async (event) => {
  const term = event.target.closest(".term");
  change();
  await nextTick();
  focus(pick(term));
};
const lastRow = (term) => [...term.querySelectorAll(".row")].at(-1)?.querySelector("input, select");
const adder = (term) => term.querySelector(".add");

function rowsEditor(term, draft, set) {
  const rows = draft ?? [];
  const noun = ROWS[term.key] ?? "row";
  const isOrdered = noun === "rule" || noun === "tier";

  function row(item, place) {
    const name = `${noun} ${place + 1}`;
    const rest = rows.filter((_, other) => other !== place);
    const remove = () => set(rest.length || term.default !== null ? rest : null);
    const raise = () => set([...rest.slice(0, place - 1), item, ...rest.slice(place - 1)]);
    const raised = (within) => within.querySelectorAll(".row")[place - 1].querySelector("button");
    const replace = (given) => set(rows.map((each, other) => (other === place ? given : each)));
    return el(
      "div.row",
      { role: "group", "aria-label": capital(name) },
      isOrdered && el("strong", `${place + 1}`),
      itemEditor(term, item, replace),
      isOrdered && place > 0 && button("Move up", thenFocus(raise, raised), { "aria-label": `Move up ${name}` }),
      button("Remove", thenFocus(remove, adder), { "aria-label": `Remove ${name}` }),
    );
  }

  const add = () => set([...rows, term.shape === "table" ? ["", ""] : blankItem(term)]);
  return [
    rows.map(row),
    el(
      "div.tools",
      button(`Add a ${noun}`, thenFocus(add, lastRow), { class: "add" }),
      !rows.length && el("span.quiet", `${capital(valueInWords(term, draft))}.`),
    ),
  ];
}

/** For a term that is either unset or has all its parts. */
function optionalEditor(term, draft, set, blank, draw) {
  const turnOn = thenFocus(() => set(blank), lastRow);
  const turnOff = thenFocus(() => set(null), adder);
  if (draft) return el("div.row", draw(), button("Unset", turnOff, { "aria-label": `Unset ${term.label}` }));
  return el(
    "div.tools",
    button("Set", turnOn, { class: "add", "aria-label": `Set ${term.label}` }),
    el("span.quiet", `${capital(term.unset)}.`),
  );
}

/** For a term that is not one box. */
export function editor(term, draft, set) {
  if (term.key === "swap_days") {
    const day = (name, place) => {
      const replace = (given) => set(draft.map((each, other) => (other === place ? given : each)));
      const nights = box({ ...itemOf(term), key: name, unset: "" }, draft[place], replace);
      return el("label.field.brief", el("span", name), nights);
    };
    return optionalEditor(term, draft, set, Array(DAYS.length).fill("1"), () => DAYS.map(day));
  }
  if (term.shape !== "one") return rowsEditor(term, draft, set);
  return optionalEditor(term, draft, set, blankItem(term), () => recordEditor(term, draft, set));
}
