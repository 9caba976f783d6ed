// Logins: their roles, permissions, passwords and second factors. A client's details are changed here too.

import { get, patch, post } from "../lib/api.js";
import { route } from "../lib/route.js";
import { me } from "../lib/session.js";
import { component, el, ref } from "../lib/view.js";
import { action, badge, facts, note, panel } from "../parts/basics.js";
import { ask, tell } from "../parts/dialog.js";
import { Filters, WHY } from "../parts/fields.js";
import { buttons, List, text } from "../parts/table.js";

const PERMISSIONS = ["dealing", "money", "clients", "terms"];
const STAFF_ROLES = ["dealer", "admin", "auditor"];
const FILTERS = [
  { name: "q", label: "Find", placeholder: "Login", length: 200 },
  { name: "role", label: "Role", options: [["", "Any"], ...STAFF_ROLES, "client"] },
];

const pathOf = (name) => `/logins/${encodeURIComponent(name)}`;
const hasPermissions = ({ role }) => role === "dealer" || role === "admin";

function rightsFields(role, held) {
  const tick = (name) => ({ name, label: `May change: ${name}`, kind: "check", when: hasPermissions });
  return [
    { name: "role", label: "Role", value: role, options: STAFF_ROLES },
    ...PERMISSIONS.map((name) => ({ ...tick(name), value: held.includes(name) })),
  ];
}

const rightsOf = (values) => ({
  role: values.role,
  permissions: hasPermissions(values) ? PERMISSIONS.filter((name) => values[name]) : undefined,
  why: values.why,
});

const showPassword = (name, password, words) =>
  tell(`Password of ${name}`, () => [facts([["Password", el("code", password)]]), note(words)]);

async function addLogin() {
  const made = await ask({
    title: "Add a member of staff",
    fields: [{ name: "name", label: "Login", length: 200 }, ...rightsFields("dealer", []), WHY],
    action: "Add",
    submit: (values) => post("/logins", { name: values.name, ...rightsOf(values) }),
  });
  if (made) showPassword(made.name, made.password, "It is shown once. They should change it when they log in.");
}

const changeLogin = (login) =>
  ask({
    title: `Change login ${login.name}`,
    fields: [
      ...(login.role === "client" ? [] : rightsFields(login.role, login.permissions)),
      { name: "enabled", label: "Enabled", kind: "check", value: login.enabled },
      WHY,
    ],
    action: "Change",
    submit: (values) => patch(pathOf(login.name), { ...rightsOf(values), enabled: values.enabled }),
    done: "The login is changed",
  });

const newPassword = ({ name }) =>
  ask({
    title: `New password for ${name}`,
    intro: () => note("One is made and shown once. The login's sessions end."),
    fields: [WHY],
    action: "Make a password",
    async submit(values) {
      try {
        showPassword(name, (await post(`${pathOf(name)}/password`, values)).password, "It is shown once.");
      } catch (error) {
        if (error.answer?.password) showPassword(name, error.answer.password, "It works once it has been approved.");
        throw error;
      }
    },
  });

const removeFactor = ({ name }) =>
  ask({
    title: `Remove the second factor of ${name}`,
    intro: () => note("Make sure of who is asking. Their password alone will then let them in."),
    fields: [WHY],
    action: "Remove it",
    danger: true,
    submit: (values) => post(`${pathOf(name)}/two-factor/remove`, values),
    done: "The second factor is removed",
  });

export async function changeClient(id) {
  const path = `/clients/${encodeURIComponent(id)}`;
  const client = await get(path);
  const labels = { email: "E-mail", phone: "Phone", payout: "Payout details" };
  const differing = (values) => Object.keys(labels).filter((name) => (values[name] ?? "") !== client[name]);
  const field = ([name, label]) => ({ name, label, value: client[name], optional: true, length: 200 });
  return ask({
    title: `Details of client ${id}`,
    intro: () => note("The client is told of a new e-mail address or payout details, at the old address too."),
    fields: [...Object.entries(labels).map(field), WHY],
    action: "Change",
    submit(values) {
      if (!differing(values).length) throw new Error("Nothing is changed");
      return patch(path, Object.fromEntries([...differing(values), "why"].map((name) => [name, values[name] ?? ""])));
    },
    done: "The details are changed",
  });
}

export const Logins = component([], () => {
  const version = ref(0);
  const isAdmin = () => me.value?.role === "admin";
  const step = (label, take, login) => action(`${label}…`, () => take(login).then(() => version.value++));
  const columns = [
    text("Login", (login) => login.name),
    text("Role", (login) => login.role),
    text("May change", (login) => (login.read_only ? "nothing" : login.permissions.join(", "))),
    text("Accounts", (login) => login.accounts.join(", "), "clipped"),
    text("Two-factor", (login) => (login.two_factor ? "on" : "")),
    text("Status", (login) => (login.enabled ? "" : badge("disabled", "bad"))),
    buttons(
      (login) =>
        login.name !== me.value?.login &&
        (isAdmin() || login.role === "client") && [
          step("Change", changeLogin, login),
          step("Password", newPassword, login),
          login.two_factor && step("Remove two-factor", removeFactor, login),
        ],
    ),
  ];
  const layout = { columns, key: (login) => login.name, empty: "No such login." };
  return () => {
    const { q, role } = route.value.query;
    return panel(
      { title: "Logins", tools: [Filters({ fields: FILTERS }), isAdmin() && step("Add staff", addLogin)] },
      List({ path: "/logins", query: { q, role }, version: version.value, layout }),
    );
  };
});
