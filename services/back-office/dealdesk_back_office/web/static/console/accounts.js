// The list of accounts.

import { post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { route } from "../lib/route.js";
import { marginLevel } from "../parts/account.js";
import { accountLink, badge, note, panel, step } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { Filters } from "../parts/fields.js";
import { figure, List, prose, Rows, text } from "../parts/table.js";
import { importButtons } from "./importing.js";

export const STATUSES = ["active", "close_only", "blocked", "archived"].map((status) => [status, f.title(status)]);

const FILTERS = [
  { name: "q", label: "Find", placeholder: "Number, name or e-mail", length: 200 },
  { name: "status", label: "Status", options: [["", "Any"], ...STATUSES] },
  {
    name: "having",
    label: "With",
    options: [
      ["", "Anything"],
      ["positions", "Positions"],
      ["margin_call", "A margin call"],
      ["restore_asked", "A request to restore"],
    ],
  },
];

const amount = (name) => figure(f.title(name), (account) => f.grouped(account[name]));

export const ACCOUNT_COLUMNS = [
  figure("Account", (account) => accountLink(account.number)),
  text("Name", (account) => account.name, "clipped"),
  text("Type", (account) => [account.type, account.demo && [" ", badge("demo", "warn")]]),
  text("Status", (account) =>
    account.status === "active" ? "active" : badge(account.restore_asked ? "restore_asked" : account.status),
  ),
  figure("Leverage", (account) => `1:${account.leverage}`),
  text("Currency", (account) => account.currency),
  amount("balance"),
  figure("Profit", (account) => f.signed(account.profit)),
  amount("equity"),
  amount("margin"),
  figure("Level", marginLevel),
  figure("Positions", (account) => account.position_count || ""),
  figure("Orders", (account) => account.order_count || ""),
];

async function archiveIdle() {
  const { items } = await post("/accounts/archive-idle", { dry_run: true });
  const columns = [figure("Account", (row) => row.account), prose("Why", (row) => row.why)];
  return ask({
    title: "Archive idle accounts",
    intro: () => [
      note("The desk also does this by itself, every hour, as each account type's terms say."),
      items.length > 0 && Rows({ rows: items, size: 10, layout: { columns } }),
    ],
    obstacle: () => !items.length && "No account is idle",
    action: "Archive them",
    submit: () => post("/accounts/archive-idle"),
    done: (archived) => `Archived ${f.count(archived.items.length, "account")}`,
  });
}

export function accounts() {
  const { q, status, having } = route.value.query;
  const layout = { columns: ACCOUNT_COLUMNS, key: (account) => account.number, cards: true, empty: "No such account." };
  return panel(
    {
      title: "Accounts",
      tools: [Filters({ fields: FILTERS }), importButtons(), step("Archive idle…", archiveIdle, { needs: "clients" })],
    },
    List({ path: "/accounts", query: { q, status, having }, seconds: 3, layout }),
  );
}
