// The changes that are scheduled, and the differences between the live terms and the terms file.

import { post } from "../../lib/api.js";
import * as f from "../../lib/format.js";
import { el } from "../../lib/view.js";
import { action, facts, note, panel } from "../../parts/basics.js";
import { ask } from "../../parts/dialog.js";
import { WHY } from "../../parts/fields.js";
import { buttons, prose, Rows, table, text } from "../../parts/table.js";
import { describe, leavesOf } from "./words.js";

const NAMED_MAX = 6;

function changeInWords(catalogue, { is, patch, symbol, ...figures }) {
  if (is !== "ChangeTerms") {
    const given = Object.entries(figures).filter(([, value]) => value);
    return [`${symbol}: ${is}`, ...given.map(([key, value]) => `${key} ${value}`)].join(", ");
  }
  const lines = leavesOf(patch).map(([path, value]) => {
    const { owner, label, term, words } = describe(catalogue, path);
    const isDefault = value === null && term && path.length < 5;
    return `${owner}: ${label} becomes ${words(isDefault ? term.default : value)}`;
  });
  const more = lines.length > NAMED_MAX ? [`and ${lines.length - NAMED_MAX} more`] : [];
  return [...lines.slice(0, NAMED_MAX), ...more].join("; ");
}

export function scheduledPanel({ catalogue, scheduled, reload }) {
  const what = (row) => changeInWords(catalogue, row.change);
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
  return panel("Scheduled", table({ columns, rows: scheduled, empty: "No change is scheduled.", cards: true }));
}

export function filePanel({ catalogue, differences, warning }) {
  const rows = differences.map((item) => ({ ...item, ...describe(catalogue, item.path) }));
  const columns = [
    prose("Term", (row) => `${row.owner}: ${row.label}`),
    prose("Live", (row) => row.words(row.live)),
    prose("In the file", (row) => row.words(row.file)),
    rows.some((row) => row.effective) && text("The file's applies from", (row) => f.moment(row.effective)),
  ];
  const tools = el("a", { href: "/api/terms/file" }, "Download the live terms");
  return panel(
    { title: "Terms file", tools },
    warning && el("p.banner.warn", warning),
    note(
      "Changes made here never reach the terms file. To bring it up to date, save the live terms over it: " +
        "that changes nothing on the desk. The download is one whole file, without your comments.",
    ),
    Rows({ rows, layout: { columns, empty: "The live terms are those of the file.", cards: true } }),
  );
}
