// A dealer's movements of money. Each is read back for confirmation, and carries a key so that it is booked once.

import { get, post } from "../lib/api.js";
import { sign } from "../lib/decimal.js";
import * as f from "../lib/format.js";
import { el } from "../lib/view.js";
import { facts, note } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";

const HOLD = { name: "hold", label: "Hold it for approval, and book nothing yet", kind: "check" };
const REFERENCE = {
  name: "reference",
  label: "Bank reference",
  optional: true,
  hint: "One reference is booked once, whoever enters it",
  check: (reference) => !/^[!-~]{1,100}$/.test(reference) && "Up to 100 Latin letters, digits and signs, with no space",
};

const named = (account) => `${account.number}, ${account.name}`;

/** @param {{amount?: object, besides?: (values: Answer) => unknown}} extras */
function move(account, title, path, fields, extras = {}) {
  const { amount: more, besides } = extras;
  const positive = (amount) => sign(amount) <= 0 && "Must be above 0";
  return ask({
    title: `${title}: account ${account.number}`,
    fields: [
      { name: "amount", label: `Amount, ${account.currency}`, kind: "amount", check: positive, ...more },
      ...fields,
      WHY,
    ],
    review: async (values) => [
      facts([
        [
          title,
          el("strong", f.money(f.padded(values.amount, account.balance.split(".")[1]?.length), account.currency)),
        ],
        ["Account", named(account)],
        await besides?.(values),
        ["Bank reference", values.reference],
        ["Reason", values.why],
      ]),
      values.hold && note("It will wait among the payments."),
    ],
    action: "Confirm",
    isKeyed: true,
    submit: ({ reference, ...body }, key) => post(`/accounts/${account.number}/${path}`, body, reference ?? key),
    // Show the time, since a reference that was used before gets the earlier booking as its answer.
    done: ({ number, time }, { hold }) =>
      `${hold ? "Held as payment" : `Booked as ${title.toLowerCase()}`} ${number} at ${f.moment(time)}`,
  });
}

const place = (name) => ({ name, label: f.title(name), optional: true, length: 200 });

export const deposit = (account) =>
  move(account, "Deposit", "deposits", [place("source"), REFERENCE, HOLD], {
    besides: ({ source }) => ["From", source],
  });

export const withdraw = (account) =>
  move(account, "Withdrawal", "withdrawals", [place("destination"), REFERENCE, HOLD], {
    amount: { hint: `At most ${f.grouped(account.withdrawable)}` },
    besides: ({ destination }) => ["To", destination],
  });

export const credit = (account) =>
  move(account, "Credit", "credit", [], {
    amount: { signed: true, check: null, hint: "A negative amount takes credit back" },
  });

export const transfer = (account) =>
  move(account, "Transfer", "transfers", [{ name: "target", label: "To account", kind: "whole" }, HOLD], {
    besides: async ({ target }) => ["To account", named(await get(`/accounts/${target}`))],
  });

export const returnDeposit = (account, row) =>
  ask({
    title: `Return deposit ${row.number}`,
    intro: () =>
      facts([
        ["Amount", f.money(row.amount, account.currency)],
        ["To", row.comment || "its source"],
      ]),
    fields: [WHY],
    action: "Return it",
    isKeyed: true,
    submit: (values) => post(`/accounts/${account.number}/deposits/${row.number}/return`, values),
    done: "The deposit is returned",
  });
