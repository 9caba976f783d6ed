// Importing a list of clients, or accounts from MetaTrader with their trades. Each shows its dry run first.

import { call, get, post, withQuery } from "../lib/api.js";
import { contentOf, inBase64 } from "../lib/files.js";
import * as f from "../lib/format.js";
import { me } from "../lib/session.js";
import { el } from "../lib/view.js";
import { note, step } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { figure, Rows, table, text } from "../parts/table.js";
import { toast } from "../parts/toasts.js";
import { confirming } from "./confirming.js";
import { impactOf } from "./impact.js";
import { showPasswords } from "./secrets.js";

const amount = (name) => figure(f.title(name), (row) => f.grouped(row[name]));
const ACCOUNT = [
  figure("Account", (row) => row.number),
  text("Name", (row) => row.name, "clipped"),
  text("Type", (row) => `${row.type}, ${row.currency}, 1:${row.leverage}`),
];
const TOTALS = [text("Totals", (row) => row.currency), ...["balance", "credit", "commission", "swap"].map(amount)];
const EXPOSURE = [
  text("Clients' net position", (row) => row.symbol),
  figure("Lots", (row) => f.lots(row.net_lots)),
  text("Hedged at", (row) => row.hedged_at),
];

const accountsOf = (rows, amounts) =>
  Rows({ rows, size: 5, layout: { columns: [...ACCOUNT, ...amounts.map(amount)] } });

/** The server lists every line at fault, so that they can all be mended at once. */
function withProblems(error) {
  const lines = error.answer?.problems ?? error.answer?.doubts;
  if (lines) error.message = ["Nothing was imported.", ...lines].join("\n");
  throw error;
}

async function defaultFields() {
  const { types, currencies } = (await get("/terms")).terms;
  const fallback = { optional: true, hint: "For accounts that state none" };
  return [
    { ...fallback, name: "type", label: "Account type", options: ["", ...Object.keys(types)] },
    { ...fallback, name: "currency", label: "Currency", options: ["", ...currencies] },
    me.value?.shards > 1 && { name: "shard", label: "Shard", kind: "whole", optional: true, hint: "Where they open" },
  ];
}

async function importClients() {
  let content; // What is imported is what the dry run read.
  const send = ({ file, ...query }) =>
    call("POST", withQuery("/clients/import", { ...query, name: file.name }), content).catch(withProblems);
  const imported = await ask({
    title: "Import clients",
    kind: "wide",
    fields: [
      { name: "file", label: "The list", kind: "file", hint: "A CSV file with a row for each account" },
      ...(await defaultFields()),
      { name: "ignore_unknown_columns", label: "Ignore a column that looks like a misspelt one", kind: "check" },
      WHY,
    ],
    async review(values) {
      content = await contentOf(values.file);
      const { clients, accounts, ignored_columns: ignored, impact } = await send({ ...values, dry_run: true });
      return [
        note(`${values.file.name} has ${f.count(clients, "client")} and ${f.count(accounts.length, "account")}.`),
        ignored.length > 0 && note(`Ignored columns: ${ignored.join(", ")}`),
        accountsOf(accounts, ["deposit", "credit"]),
        impact && impactOf(impact),
      ];
    },
    action: "Import",
    submit: send,
  });
  if (imported) await showPasswords(`Imported ${f.count(imported.clients, "client")}`, imported.accounts);
}

const pairField = (name, label, placeholder) => ({ name, label, placeholder, kind: "pairs", optional: true });

async function metaTraderFields() {
  const providers = (await get("/providers", { orders: 1 })).taking_orders;
  return [
    {
      name: "files",
      label: "The files",
      kind: "files",
      class: "whole-row",
      hint: "Statements and reports, or a manager's list of accounts with its list of open trades",
    },
    ...(await defaultFields()),
    { name: "leverage", label: "Leverage, 1 to", kind: "amount", optional: true, hint: "For accounts that state none" },
    {
      name: "provider",
      label: "The positions are hedged already at",
      options: ["", ["none", "No provider"], ...providers],
      optional: true,
      hint: "Needed if there are positions",
    },
    pairField("groups", "What each group becomes", "real\\std = standard\nreal\\eur = standard:EUR"),
    pairField("symbols", "Symbols that we name otherwise", "GOLD = XAUUSD"),
    pairField("hedged", "Symbols that are hedged elsewhere", "XAUUSD = none"),
    { name: "zone", label: "The old server's zone", optional: true, hint: "Such as NY+7. Empty for ours" },
    { name: "encoding", label: "Encoding", optional: true, hint: "Only if it cannot be told, such as cp1251" },
    { ...WHY, value: "moved from MetaTrader" },
  ];
}

function dryRunOf({ accounts, totals, exposure, warnings, doubts, impact }) {
  const all = (name) => accounts.reduce((sum, row) => sum + row[name], 0);
  const trades = `${f.count(all("positions"), "position")} and ${f.count(all("orders"), "order")}`;
  return [
    note(`This is a dry run. It would import ${f.count(accounts.length, "account")}, with ${trades}.`),
    doubts.map((doubt) => el("p.banner.warn", `Doubt: ${doubt}`)),
    warnings.map((warning) => note(warning)),
    accountsOf(accounts, ["balance", "positions", "orders"]),
    table({ columns: TOTALS, rows: totals }),
    exposure.length > 0 && Rows({ rows: exposure, size: 5, layout: { columns: EXPOSURE } }),
    impact && impactOf(impact),
  ];
}

async function importFromMetaTrader() {
  let files; // What is imported is what the dry run read.
  function send({ provider, hedged, ...values }, more) {
    const body = { ...values, files, hedged: { ...(provider && { "*": provider }), ...hedged }, ...more };
    return post("/metatrader/import", body).catch(withProblems);
  }
  const imported = await ask({
    title: "Import from MetaTrader",
    kind: "wide paired",
    fields: await metaTraderFields(),
    async review(values) {
      files = await Promise.all(values.files.map(async (file) => ({ name: file.name, content: await inBase64(file) })));
      const found = await send(values, { dry_run: true });
      if (found.is_repeat) throw new Error("These accounts have been imported before");
      return dryRunOf(found);
    },
    action: "Import",
    danger: true,
    isKeyed: true, // by the files' contents
    submit: (values) => confirming((more) => send(values, more)),
  });
  if (imported?.is_repeat) toast("The accounts are imported, but their passwords were lost. Make new ones.", "bad");
  else if (imported) await showPasswords(`Imported ${f.count(imported.accounts.length, "account")}`, imported.accounts);
}

export const importButtons = (imported = () => {}) => [
  step("Import…", () => importClients().then(imported), { needs: "clients" }),
  step("Import from MetaTrader…", () => importFromMetaTrader().then(imported), { needs: "clients" }),
];
