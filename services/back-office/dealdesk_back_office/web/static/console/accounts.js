// The list of accounts.

import * as f from "../lib/format.js";
import { route } from "../lib/route.js";
import { marginLevel } from "../parts/account.js";
import { accountLink, action, badge, panel } from "../parts/basics.js";
import { Filters } from "../parts/fields.js";
import { figure, List, text } from "../parts/table.js";
import { importClients } from "./importing.js";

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

const COLUMNS = [
  figure("Account", (account) => accountLink(account.number)),
  text("Name", (account) => account.name, "clipped"),
  text("Type", (account) => account.type),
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

export function accounts() {
  const { q, status, having } = route.value.query;
  const layout = { columns: COLUMNS, key: (account) => account.number, empty: "No such account." };
  return panel(
    {
      title: "Accounts",
      tools: [Filters({ fields: FILTERS }), action("Import…", importClients, { needs: "clients" })],
    },
    List({ path: "/accounts", query: { q, status, having }, seconds: 3, layout }),
  );
}
