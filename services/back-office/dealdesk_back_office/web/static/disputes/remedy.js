// A previewed remedy: its exact entries, and what they do to the balance.

import { sign } from "../lib/decimal.js";
import * as f from "../lib/format.js";
import { el } from "../lib/view.js";
import { note } from "../parts/basics.js";
import { figure, prose, table } from "../parts/table.js";

export function remedyOf({ tickets, balance_change, currency }) {
  const entries = tickets.flatMap(({ ticket, entries }) => entries.map((entry) => ({ ticket, ...entry })));
  const amount = `Amount, ${currency}`;
  return el(
    "div.remedy",
    tickets.map(({ words, only_money, exposure_change }) => [
      el("p", `${f.capital(words)}.`),
      only_money && note(`In money only: ${only_money}.`),
      sign(exposure_change) !== 0 &&
        note(`The client's net position changes by ${f.grouped(f.trimmed(exposure_change))} units.`),
    ]),
    table({
      columns: [
        figure("Ticket", (entry) => entry.ticket || ""),
        prose("Entry", (entry) => entry.words),
        figure(amount, (entry) => f.signed(entry.amount)),
      ],
      rows: entries,
      foot: { Entry: "The balance changes by", [amount]: f.signed(balance_change) },
    }),
  );
}

export const IN_MONEY = {
  name: "in_money",
  label: "In money only: leave positions and orders as they are",
  kind: "check",
};
