// The list of clients, and one client with their details, accounts and logins.

import { get, patch } from "../lib/api.js";
import { loaded } from "../lib/loading.js";
import { route } from "../lib/route.js";
import { component, el, ref } from "../lib/view.js";
import { accountLink, facts, link, note, panel, shown, step } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { Filters, WHY } from "../parts/fields.js";
import { List, table, text } from "../parts/table.js";
import { ACCOUNT_COLUMNS } from "./accounts.js";
import { importButtons } from "./importing.js";
import { addClientLogin, loginColumns } from "./logins.js";
import { DETAILS, detailFields, openAccount, takeOnClient } from "./opening.js";

const FILTERS = [{ name: "q", label: "Find", placeholder: "Name, e-mail or phone", length: 200 }];
const COLUMNS = [
  text("Client", (client) => link("clients", client.id, { id: client.id })),
  text("Name", (client) => client.name, "clipped"),
  text("E-mail", (client) => client.email, "clipped"),
  text("Phone", (client) => client.phone),
  text("Country", (client) => client.country),
  text("Accounts", (client) => client.accounts?.map((number) => [accountLink(number), " "]), "clipped"),
];

const fetchClient = (id) => get(`/clients/${encodeURIComponent(id)}`);

export async function changeClient(id) {
  const client = await fetchClient(id);
  const differing = (values) =>
    ["name", ...Object.keys(DETAILS)].filter((name) => (values[name] ?? "") !== (client[name] ?? ""));
  return ask({
    title: `Details of client ${id}`,
    kind: "wide paired",
    intro: () => note("The client is told of a new e-mail address or payout details, at the old address too."),
    fields: [...detailFields(client), WHY],
    action: "Change",
    submit(values) {
      if (!differing(values).length) throw new Error("Nothing is changed");
      const changes = [...differing(values), "why"].map((name) => [name, values[name] ?? ""]);
      return patch(`/clients/${encodeURIComponent(id)}`, Object.fromEntries(changes));
    },
    done: "The details are changed",
  });
}

async function fetchInFull(id) {
  const client = await fetchClient(id);
  const numbers = client.accounts ?? [];
  const [accounts, lists] = await Promise.all([
    Promise.all(numbers.map((number) => get(`/accounts/${number}`))),
    Promise.all(numbers.map((account) => get("/logins", { account }))),
  ]);
  const logins = new Map(lists.flatMap((list) => list.items).map((login) => [login.name, login]));
  return { client, accounts, logins: [...logins.values()] };
}

const Client = component(["id"], (props) => {
  const found = loaded(() => fetchInFull(props.id));

  function draw({ client, accounts, logins }) {
    const details = Object.entries(DETAILS).map(([name, label]) => [label, client[name]]);
    const change = (label, take) => step(label, () => take(client).then(found.reload));
    return el(
      "div.stack",
      panel(
        {
          title: `Client ${client.id}, ${client.name}`,
          tools: change("Change details…", ({ id }) => changeClient(id)),
        },
        details.some(([, value]) => value) ? facts(details) : note("No details are on file."),
      ),
      panel(
        { title: "Accounts", tools: change("Open an account…", openAccount) },
        table({ columns: ACCOUNT_COLUMNS, rows: accounts, cards: true, empty: "No accounts." }),
      ),
      panel(
        { title: "Logins", tools: change("Add a login…", addClientLogin) },
        table({
          columns: loginColumns(found.reload),
          rows: logins,
          cards: true,
          empty: "No login has these accounts.",
        }),
      ),
    );
  }

  return () => shown(found, draw);
});

export const Clients = component([], () => {
  const version = ref(0);
  return () => {
    const { id, q } = route.value.query;
    if (id) return Client({ id, key: id });
    const empty = q ? "No such client." : "There is no client yet. Take one on, or import a list.";
    const layout = { columns: COLUMNS, key: (client) => client.id, cards: true, empty };
    const tools = [
      Filters({ fields: FILTERS }),
      step("New client…", takeOnClient, { class: "primary" }),
      importButtons(() => version.value++),
    ];
    return panel({ title: "Clients", tools }, List({ path: "/clients", query: { q }, version: version.value, layout }));
  };
});
