// Taking on a client, and opening another account for one.

import { get, post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { go } from "../lib/route.js";
import { canWrite } from "../lib/session.js";
import { el } from "../lib/view.js";
import { facts } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { oneOf, WHY } from "../parts/fields.js";
import { showSecret } from "./secrets.js";

export const DETAILS = {
  email: "E-mail",
  phone: "Phone",
  country: "Country",
  address: "Address",
  payout: "Payout details",
  comment: "Comment",
};
const HINTS = { payout: "Where withdrawals go, such as an IBAN", comment: "Only the staff see it" };

export const detailFields = (client = {}) => [
  { name: "name", label: "Name", value: client.name, length: 200 },
  ...Object.entries(DETAILS).map(([name, label]) => {
    return { name, label, value: client[name], optional: true, hint: HINTS[name], length: 200 };
  }),
];

async function accountFields() {
  const { types, currencies } = (await get("/terms")).terms;
  return [
    { name: "type", label: "Account type", options: oneOf(Object.keys(types)) },
    { name: "currency", label: "Currency", options: currencies },
    { name: "leverage", label: "Leverage, 1 to", kind: "amount", optional: true, hint: "Empty for the usual one" },
    { name: "number", label: "Account number", kind: "whole", optional: true, hint: "Empty for the next free one" },
    canWrite("money") && { name: "deposit", label: "Opening deposit", kind: "amount", optional: true },
  ];
}

const accountFacts = ({ type, currency, leverage, number, deposit }) => [
  ["Account", number ?? "The next free number"],
  ["Type", `${type}, in ${currency}`],
  ["Leverage", leverage ? `1:${leverage}` : "The usual one"],
  ["Deposit", deposit ? el("strong", f.money(deposit, currency)) : "None"],
];

export async function takeOnClient() {
  const made = await ask({
    title: "New client",
    kind: "wide paired",
    fields: [
      ...detailFields(),
      { name: "login", label: "Login", optional: true, hint: "Empty for the account's number", length: 200 },
      ...(await accountFields()),
      { ...WHY, value: "new client" },
    ],
    review: (values) =>
      facts([
        ...detailFields().map(({ name, label }) => [label, values[name]]),
        ["Login", values.login],
        ...accountFacts(values),
      ]),
    action: "Take the client on",
    isKeyed: true,
    submit: ({ type, currency, leverage, number, deposit, ...client }, key) =>
      post("/clients", { ...client, accounts: [{ type, currency, leverage, number, deposit }] }, key),
  });
  if (!made) return;
  const words = made.password
    ? "The password is shown once. It serves the terminal and FIX."
    : "The first answer was lost, and the password with it. Make a new one on the client's page.";
  const about = { Login: made.id, Account: made.accounts.join(", ") };
  await showSecret(`${made.name} is a client`, "Password", made.password, words, about);
  go("clients", { id: made.id });
}

export const openAccount = async (client) =>
  ask({
    title: `Open an account for ${client.name}`,
    fields: [...(await accountFields()), WHY],
    review: (values) => facts(accountFacts(values)),
    action: "Open it",
    isKeyed: true,
    submit: (values, key) => post("/accounts", { ...values, client: client.id }, key),
    done: ({ number }) => `Account ${number} is open`,
  });
