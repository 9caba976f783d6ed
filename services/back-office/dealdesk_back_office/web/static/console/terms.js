// The Terms page. Its forms are made from the server's catalogue of terms; the folder `terms` has their parts.

import { get } from "../lib/api.js";
import { loaded } from "../lib/loading.js";
import { amend, route } from "../lib/route.js";
import { component, el, focus, nextTick, reactive, ref } from "../lib/view.js";
import { action, choice, note, panel, problem, shown } from "../parts/basics.js";
import { addHoliday, nameNew } from "./terms/changing.js";
import { TermsForm } from "./terms/form.js";
import { filePanel, scheduledPanel } from "./terms/lists.js";
import { defaultsOf, newSheetOf, overridesSheetOf, sheetOf } from "./terms/sheets.js";

const KINDS = {
  instrument: { title: "Instrument", group: "instruments", parameter: "symbol", name: "Symbol", noun: "instrument" },
  type: { title: "Account type", group: "types", parameter: "type", name: "Name", noun: "account type" },
};

function chosenOf(parameter, names) {
  return names.includes(route.value.query[parameter]) ? route.value.query[parameter] : names[0];
}

function picker(label, parameter, names, words = (name) => name) {
  const chosen = chosenOf(parameter, names);
  const option = (name) => el("option", { value: name, selected: name === chosen }, words(name));
  const onChange = (event) => amend({ part: partShown(), [parameter]: event.target.value });
  return names.length > 0 && el("select", { "aria-label": label, onChange }, names.map(option));
}

function partShown() {
  const { part, type, symbol } = route.value.query;
  return part ?? (type && !symbol ? "type" : "instrument");
}

/** The names that a box suggests. */
function suggestions({ terms, catalogue }) {
  const types = [...Object.values(terms.types), ...Object.values(catalogue.bundled_types)];
  const classes = [
    ...Object.values(terms.instruments).map((each) => each.asset_class),
    ...types.flatMap((each) => Object.keys(each.leverage_by_class)),
  ];
  const known = {
    symbols: Object.keys(terms.instruments),
    types: Object.keys(terms.types),
    currencies: terms.currencies,
    classes: [...new Set(classes.filter(Boolean))],
  };
  const option = (value) => el("option", { value });
  return Object.entries(known).map(([name, values]) => el("datalist", { id: `known-${name}` }, values.map(option)));
}

/** For when the button that had the focus goes with its panel. */
const focusFinder = () => nextTick(() => focus(document.querySelector(".terms-page [type=search]")));

export const Terms = component([], () => {
  const catalogue = loaded(() => get("/terms/catalogue"));
  const found = loaded(() => get("/terms"), { seconds: 5 });
  const version = () => found.data?.seq;
  const compared = loaded(() => get("/terms/differences"), { seconds: 10, version });
  const parents = loaded(() => get("/terms/parents"), { seconds: 60 });
  const search = ref("");
  // Edits outlast a look at another instrument or part of the page.
  const edits = new Map();
  const adding = reactive({ instrument: null, type: null });

  function editsAt(path) {
    const key = JSON.stringify(path);
    if (!edits.has(key)) edits.set(key, reactive({}));
    return edits.get(key);
  }

  const form = (key, sheet) => TermsForm({ key, sheet, search: search.value });
  const finder = () =>
    el("input", {
      type: "search",
      placeholder: "Find a term",
      "aria-label": "Find a term",
      value: search.value,
      onInput: (event) => (search.value = event.target.value),
    });

  async function beginAdding(desk, section) {
    const { group, name, noun } = KINDS[section];
    const bundled = section === "type" ? Object.entries(desk.catalogue.bundled_types) : [];
    const models = [
      ["The defaults", defaultsOf(desk.catalogue, section)],
      ...Object.entries(desk.terms[group]),
      ...bundled.map(([each, terms]) => [`${each} (bundled)`, terms]),
    ];
    const added = await nameNew(`Add an ${noun}`, name, Object.keys(desk.terms[group]), models);
    if (!added) return;
    adding[section] = { ...added, edits: {} };
    focusFinder();
  }

  function namedPanel(desk, section) {
    const { title, group, parameter, noun } = KINDS[section];
    const [names, added] = [Object.keys(desk.terms[group]), adding[section]];
    if (added) {
      const close = (isAdded) => {
        adding[section] = null;
        if (isAdded) amend({ part: section, [parameter]: added.name });
        focusFinder();
      };
      return panel(
        { title: `New ${noun}: ${added.name}`, tools: finder() },
        names.includes(added.name) && problem(`${added.name} now exists. Adding it would overwrite its terms.`),
        form(`new ${section}`, newSheetOf(desk, section, group, added, close)),
      );
    }
    const name = chosenOf(parameter, names);
    const tools = [
      picker(`Which ${noun}`, parameter, names),
      finder(),
      action(`Add an ${noun}…`, () => beginAdding(desk, section)),
      section === "instrument" &&
        name &&
        action("Add a holiday to many…", () => addHoliday(desk.catalogue, names).then(desk.reload)),
    ];
    return panel(
      { title, tools },
      name ? form(`${section} ${name}`, sheetOf(desk, section, [group, name])) : note(`There is no ${noun} yet.`),
    );
  }

  function overridesPanel(desk) {
    const [types, symbols] = [Object.keys(desk.terms.types), ["*", ...Object.keys(desk.terms.instruments)]];
    const [type, symbol] = [chosenOf("type", types), chosenOf("symbol", symbols)];
    if (!type) return panel("Overrides", note("There is no account type yet."));
    function words(name) {
      const count = Object.keys(desk.terms.types[type].instruments[name] ?? {}).length;
      return `${name === "*" ? "Every instrument" : name}${count ? ` (${count} overridden)` : ""}`;
    }
    const tools = [picker("Which account type", "type", types), picker("Which instrument", "symbol", symbols, words)];
    return panel(
      { title: "Overrides", tools },
      note("An account type can have its own value for any term of an instrument. The rest are inherited."),
      TermsForm({ key: `${type} ${symbol}`, sheet: overridesSheetOf(desk, type, symbol), search: "" }),
    );
  }

  const plainPanel = (title, section, path) => (desk) =>
    panel(title, TermsForm({ key: section, sheet: sheetOf(desk, section, path), search: "" }));

  function page(desk) {
    const counted = (label, { length }) => (length ? `${label} (${length})` : label);
    const parts = [
      { name: "instrument", label: "Instruments", draw: () => namedPanel(desk, "instrument") },
      { name: "type", label: "Account types", draw: () => namedPanel(desk, "type") },
      { name: "overrides", label: "Overrides", draw: overridesPanel },
      { name: "hedging", label: "Hedging", draw: plainPanel("Hedging", "hedging", ["hedging"]) },
      { name: "dealing", label: "Dealing", draw: plainPanel("Dealing", "dealing", ["dealing"]) },
      { name: "desk", label: "The desk", draw: plainPanel("The desk", "desk", []) },
      { name: "scheduled", label: counted("Scheduled", desk.scheduled), draw: scheduledPanel },
      {
        name: "file",
        label: counted("Terms file", desk.differences),
        draw: () => shown(compared, () => filePanel(desk)),
      },
    ];
    const part = parts.find(({ name }) => name === partShown()) ?? parts[0];
    const options = parts.map(({ name, label }) => [name, label]);
    return el(
      "div.stack.terms-page",
      choice("Part of the terms", options, part.name, (name) => amend({ part: name })),
      part.draw(desk),
      suggestions(desk),
    );
  }

  return () =>
    shown(catalogue, () =>
      shown(found, ({ terms, scheduled }) =>
        page({
          catalogue: catalogue.data,
          terms,
          scheduled,
          parents: parents.data ?? {},
          differences: compared.data?.items ?? [],
          warning: compared.data?.warning,
          editsAt,
          reload: found.reload,
        }),
      ),
    );
});
