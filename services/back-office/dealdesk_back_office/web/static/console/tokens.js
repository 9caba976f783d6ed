// API tokens. An admin sees everyone's, and the other staff their own.

import { call, get, post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { canWrite, me } from "../lib/session.js";
import { live } from "../lib/stream.js";
import { component } from "../lib/view.js";
import { badge, button, facts, note, panel, shown } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { buttons, prose, Rows, text } from "../parts/table.js";
import { showSecret } from "./secrets.js";

const managesAll = () => me.value?.role === "admin" && canWrite("");

async function makeToken() {
  const made = await ask({
    title: "New API token",
    intro: () => note("A program that has the token can do all that its login can."),
    fields: [
      managesAll() && { name: "login", label: "Login", value: me.value?.login, length: 200 },
      { name: "label", label: "What it is for", length: 200 },
      { name: "forever", label: "It never expires", kind: "check" },
      { name: "days", label: "Days until it expires", kind: "whole", value: "365", when: ({ forever }) => !forever },
    ],
    action: "Make the token",
    submit: ({ login, label, days = null }) => post("/tokens", { login, label, days }),
  });
  const words = "It is shown once. A program sends it in the header Authorization: Bearer.";
  if (made) showSecret(`Token of ${made.login}`, "Token", made.token, words);
}

const revoke = (token) =>
  ask({
    title: `Revoke token ${token.id}`,
    intro: () => [
      facts([
        ["Login", token.login],
        ["For", token.label],
      ]),
      note("Whatever uses it is refused from now on."),
    ],
    action: "Revoke it",
    danger: true,
    submit: () => call("DELETE", `/tokens/${token.id}`),
    done: "The token is revoked",
  });

export const Tokens = component([], () => {
  const found = loaded(() => get("/tokens"));
  const expiry = ({ expires }) => (expires ? [f.day(expires), " ", expires < live.time && badge("expired")] : "never");
  const columns = [
    text("Id", (token) => token.id, "quiet double"),
    text("Login", (token) => token.login),
    prose("For", (token) => token.label),
    text("Made", (token) => f.day(token.created)),
    text("Expires", expiry),
    buttons(
      (token) =>
        (managesAll() || token.login === me.value?.login) && button("Revoke…", () => revoke(token).then(found.reload)),
    ),
  ];
  const layout = { columns, key: (token) => token.id, cards: true, empty: "No token has been made." };
  return () =>
    panel(
      { title: "API tokens", tools: button("New token…", () => makeToken().then(found.reload)) },
      shown(found, ({ items }) => Rows({ rows: items, layout })),
    );
});
