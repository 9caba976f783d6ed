// Importing a list of clients from a spreadsheet's export, after a preview.

import { call, withQuery } from "../lib/api.js";
import { el } from "../lib/view.js";
import { note } from "../parts/basics.js";
import { ask, tell } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { figure, table, text } from "../parts/table.js";
import { impactOf } from "./impact.js";

const LOGINS = [
  text("Login", (row) => row.login),
  text("Password", (row) => row.password ?? "as in the file"),
  figure("Account", (row) => row.number),
  text("E-mail", (row) => row.email),
];

export async function importClients() {
  let file;
  async function send(query) {
    if (!file) throw new Error("Choose a file");
    try {
      return await call("POST", withQuery("/clients/import", { ...query, name: file.name }), file);
    } catch (error) {
      throw error.answer?.problems ? new Error(`Nothing was imported. ${error.answer.problems.join(". ")}`) : error;
    }
  }
  const imported = await ask({
    title: "Import clients",
    kind: "wide",
    intro: () =>
      el(
        "label.field",
        el("span", "A CSV file with a row for each account"),
        el("input", { type: "file", onChange: (event) => ([file] = event.target.files) }),
      ),
    fields: [
      { name: "type", label: "Account type", optional: true, hint: "For rows that give none" },
      { name: "currency", label: "Currency", optional: true, hint: "For rows that give none" },
      WHY,
    ],
    async review(values) {
      const { clients, accounts, ignored_columns: ignored, impact } = await send({ ...values, dry_run: true });
      return [
        note(`${file.name} has ${clients} clients and ${accounts.length} accounts.`),
        ignored.length > 0 && note(`Ignored columns: ${ignored.join(", ")}`),
        impact && impactOf(impact),
      ];
    },
    action: "Import",
    submit: send,
  });
  if (!imported) return;
  tell(`Imported ${imported.clients} clients`, () => [
    note("Copy the passwords now. They are shown only once."),
    table({ columns: LOGINS, rows: imported.accounts }),
  ]);
}
