// Passwords and tokens, which the server shows only once. Escape does not close these dialogs, so that none is lost.

import { el } from "../lib/view.js";
import { button, facts, note } from "../parts/basics.js";
import { show } from "../parts/dialog.js";
import { figure, Rows, text } from "../parts/table.js";

const showOnce = (title, content, tool) =>
  show(
    title,
    (close, hold) => {
      hold(true);
      return [
        content(),
        el(
          "footer",
          tool,
          button("Close", () => close()),
        ),
      ];
    },
    "wide",
  );

/** `about` has further facts, by their labels. */
export function showSecret(title, label, secret, words, about = {}) {
  async function copy({ target }) {
    target.textContent = await navigator.clipboard.writeText(secret).then(
      () => "Copied",
      () => "Not copied: select it instead",
    );
  }
  const content = () => [facts([...Object.entries(about), [label, secret && el("code.secret", secret)]]), note(words)];
  // A browser has a clipboard only for a page that it got securely.
  return showOnce(title, content, secret && navigator.clipboard && button("Copy", copy));
}

const LOGINS = [
  text("Login", (row) => row.login),
  text("Password", (row) => row.password ?? "not made now"),
  figure("Account", (row) => row.number),
  text("E-mail", (row) => row.email),
];

/** A spreadsheet would run a cell that begins like a formula. */
const cell = (value) => `"${`${value ?? ""}`.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;

export async function showPasswords(title, accounts) {
  const keys = ["login", "password", "number", "name", "email"];
  const lines = [keys, ...accounts.map((row) => keys.map((key) => cell(row[key])))].map((line) => `${line.join()}\r\n`);
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  const content = () => [
    note("Copy the passwords now, or save them. They are shown only once."),
    Rows({ rows: accounts, size: 10, layout: { columns: LOGINS } }),
  ];
  await showOnce(title, content, el("a", { href, download: "passwords.csv" }, "Save them as a CSV file"));
  URL.revokeObjectURL(href);
}
