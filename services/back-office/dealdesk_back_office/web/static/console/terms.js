// The terms: edit an instrument's, an account type's or the hedging, see exactly what changes, and confirm.

import { get, patch, post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { amend, route } from "../lib/route.js";
import { canWrite } from "../lib/session.js";
import { component, el, reactive } from "../lib/view.js";
import { action, button, facts, note, panel, problem, shown } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { control, WHY } from "../parts/fields.js";
import { buttons, prose, table, text } from "../parts/table.js";
import { confirming } from "./confirming.js";
import { corporateActions, EFFECTIVE, inWords } from "./corporate.js";
import { impactOf } from "./impact.js";
import { flattened, patchFrom, written } from "./patches.js";
import { BatchJobs } from "./reversals.js";

function differenceOf({ before, after }) {
  const was = new Map(flattened(before));
  const value = (given) => written(given) || "default";
  const columns = [
    prose("Term", ([key]) => key),
    prose("Now", ([key]) => value(was.get(key))),
    prose("Becomes", ([, given]) => value(given)),
  ];
  return table({ columns, rows: flattened(after), empty: "This changes nothing." });
}

function change(changes) {
  return ask({
    title: "Change the terms",
    kind: "wide",
    fields: [
      EFFECTIVE,
      { name: "emergency", label: "An emergency: waive the notice that clients are owed", kind: "check" },
      WHY,
    ],
    async review(values) {
      const preview = await post("/terms/preview", { ...values, patch: changes });
      return [
        differenceOf(preview),
        note(`It applies ${inWords(values.effective)}, to open positions too. Clients are told.`),
        impactOf(preview),
      ];
    },
    action: "Change the terms",
    danger: true,
    isKeyed: true,
    submit: (values, key) => confirming((more) => patch("/terms", { ...values, patch: changes, ...more }, key)),
    done: ({ scheduled }) => (scheduled ? "The change is scheduled" : "The terms are changed"),
  });
}

/** `path` leads to `section` in the terms. A value that is not touched follows the server. */
const Editor = component(["path", "section", "changed"], (props) => {
  const edits = reactive({});
  const forget = () => {
    for (const key of Object.keys(edits)) delete edits[key];
  };
  const isEdited = (key) => key in edits && edits[key] !== written(props.section[key]);

  function field([key, value]) {
    const options = typeof value === "boolean" ? ["true", "false"] : null;
    const entered = {
      get [key]() {
        return edits[key] ?? written(value);
      },
      set [key](given) {
        edits[key] = given;
      },
    };
    const isLong = (value !== null && typeof value === "object") || key === "description" || key.length > 32;
    const kind = isLong && written(value).length > 80 ? "lines" : "text";
    const input = control({ name: key, label: key, kind, options, placeholder: "unset" }, entered, {
      disabled: !canWrite(),
    });
    return el("label.field", { key, class: { edited: isEdited(key), long: isLong } }, el("span", key), input);
  }

  return () => {
    const { changes, fault } = patchFrom(
      props.path,
      props.section,
      Object.entries(edits).filter(([key]) => isEdited(key)),
    );

    async function onSubmit(event) {
      event.preventDefault();
      if (!changes || !(await change(changes))) return;
      await props.changed();
      forget();
    }

    return el(
      "form.terms",
      { onSubmit },
      el("div.keys", Object.entries(props.section).map(field)),
      fault && problem(fault),
      canWrite() &&
        el(
          "footer",
          el("button.primary", { disabled: !changes }, "Change…"),
          button("Undo", forget, { disabled: !changes && !fault }),
          el("span.quiet", "An empty key returns to its default. Lists and tables are JSON."),
        ),
    );
  };
});

function scheduledOf(scheduled, reload) {
  const what = ({ change: { is, patch: changes, ...rest } }) =>
    `${is === "ChangeTerms" ? "" : `${is}: `}${flattened(changes ?? rest)
      .map(([key, value]) => `${key} = ${written(value) || "default"}`)
      .join("; ")}`;
  const cancel = (row) =>
    ask({
      title: "Cancel a scheduled change",
      intro: () =>
        facts([
          ["From", f.moment(row.effective)],
          ["Change", what(row)],
        ]),
      fields: [WHY],
      action: "Cancel the change",
      submit: (values) => post(`/scheduled/${encodeURIComponent(row.id)}/cancel`, values),
    }).then(reload);
  const columns = [
    text("From", (row) => f.moment(row.effective)),
    prose("Change", what),
    text("By", (row) => (row.from_file ? "the terms file" : "a dealer"), "quiet"),
    buttons((row) => action("Cancel…", () => cancel(row))),
  ];
  return table({ columns, rows: scheduled, empty: "No change is scheduled." });
}

export const Terms = component([], () => {
  const found = loaded(() => get("/terms"), { seconds: 5 });

  function section(title, group, parameter, terms) {
    const names = Object.keys(terms[group]);
    const name = names.includes(route.value.query[parameter]) ? route.value.query[parameter] : names[0];
    const onChange = (event) => amend({ [parameter]: event.target.value });
    const option = (each) => el("option", { value: each, selected: each === name }, each);
    const tools = [
      name && group === "instruments" && corporateActions(name, found.reload),
      el("select", { "aria-label": `Which ${title.toLowerCase()}`, onChange }, names.map(option)),
    ];
    return panel(
      { title, tools },
      name && Editor({ key: name, path: [group, name], section: terms[group][name], changed: found.reload }),
    );
  }

  return () =>
    shown(found, ({ terms, scheduled }) =>
      el(
        "div.columns",
        el(
          "div.stack",
          section("Instrument", "instruments", "symbol", terms),
          panel("Hedging", Editor({ path: ["hedging"], section: terms.hedging, changed: found.reload })),
          panel("Dealing", Editor({ path: ["dealing"], section: terms.dealing, changed: found.reload })),
          panel("Scheduled", scheduledOf(scheduled, found.reload)),
          BatchJobs(),
        ),
        section("Account type", "types", "type", terms),
      ),
    );
});
