// The preview of a change that moves many accounts.

import * as f from "../lib/format.js";
import { el } from "../lib/view.js";
import { badge, facts, note } from "../parts/basics.js";
import { figure, prose, Rows, table, text } from "../parts/table.js";

const moneyTable = (rows, what = (row) => f.title(row.kind)) =>
  table({
    columns: [
      text("Money", what),
      figure("Paid to clients", (row) => f.money(row.paid, row.currency)),
      figure("Charged to clients", (row) => f.money(row.charged, row.currency)),
    ],
    rows,
    empty: "No money moves.",
  });

const level = (value) => (value === null ? "" : `${f.grouped(value)}%`);

const ACCOUNTS = [
  figure("Account", (row) => row.account),
  figure("Equity changes by", (row) => [f.signed(row.equity_change), ` ${row.currency}`]),
  figure("Level now", (row) => level(row.margin_level_before)),
  figure("Level after", (row) => level(row.margin_level)),
  text("Then", (row) => badge(row.outcome, row.outcome === "margin_call" ? "warn" : "bad")),
];

const LEFT_OUT = [
  figure("Left out", (row) => row.account),
  figure("Ticket", (row) => row.ticket),
  figure("Amount", (row) => f.signed(row.amount)),
  prose("Why", (row) => row.why),
];

export const impactOf = (impact) => [
  facts(
    [
      ["Accounts touched", impact.accounts_touched],
      ["Positions closed", impact.positions_closed || null],
      ["Orders cancelled", impact.orders_cancelled || null],
      ["Margin calls", impact.margin_calls],
      ["Stop-outs", impact.stop_outs],
    ],
    "figures small",
  ),
  impact.warnings.map((words) => el("p.banner.warn", words)),
  moneyTable(impact.money),
  impact.swaps_before.length > 0 && moneyTable(impact.swaps_before, () => "Swap, without the change"),
  impact.accounts.length > 0 && Rows({ rows: impact.accounts, size: 8, layout: { columns: ACCOUNTS } }),
  impact.accounts.length < impact.accounts_touched && note(`These are the gravest ${impact.accounts.length}.`),
  impact.left_out?.length > 0 && Rows({ rows: impact.left_out, size: 8, layout: { columns: LEFT_OUT } }),
];
