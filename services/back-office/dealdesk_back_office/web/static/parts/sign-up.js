// The login page's offer of a demo account, where the desk makes one.

import { post } from "../lib/api.js";
import { grouped } from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { resume } from "../lib/session.js";
import { component } from "../lib/view.js";
import { button, facts, note } from "./basics.js";
import { NEW_PASSWORD } from "./credentials.js";
import { ask, tell } from "./dialog.js";

async function signUp({ deposit, currencies }) {
  const session = await ask({
    title: "Open a demo account",
    intro: ({ currency }) => note(`It has live prices and ${grouped(deposit)} ${currency} of play money.`),
    fields: [
      { name: "name", label: "Your name", autocomplete: "name", length: 200 },
      { name: "email", label: "E-mail", optional: true, autocomplete: "email", hint: "Optional" },
      { name: "currency", label: "Currency", options: currencies },
      ...NEW_PASSWORD,
    ],
    action: "Open the account",
    submit: ({ name, email, currency, wanted }) => post("/sign-up", { name, email, currency, password: wanted }),
  });
  if (!session) return;
  await tell("Your demo account is open", () => [
    facts([["Login", session.login]]),
    note("Keep this login. You need it and your password to come back."),
  ]);
  await resume();
}

export const SignUp = component([], () => {
  const found = loaded(async () => (await fetch("/public/sign-up.json")).json());
  return () => found.data?.offer && button("Open a demo account…", () => signUp(found.data?.offer));
});
