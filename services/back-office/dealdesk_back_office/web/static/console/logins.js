// Logins: their roles, permissions, accounts, passwords and second factors.

import { get, patch, post } from "../lib/api.js";
import { route } from "../lib/route.js";
import { me } from "../lib/session.js";
import { component, ref } from "../lib/view.js";
import { badge, note, panel, step } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { Filters, WHY } from "../parts/fields.js";
import { buttons, List, text } from "../parts/table.js";
import { showSecret } from "./secrets.js";

const PERMISSIONS = ["dealing", "money", "clients", "terms"];
const STAFF_ROLES = ["dealer", "admin", "auditor"];
const NAME = { name: "name", label: "Login", length: 200 };
const FILTERS = [
  { name: "q", label: "Find", placeholder: "Login", length: 200 },
  { name: "role", label: "Role", options: [["", "Any"], ...STAFF_ROLES, "client"] },
];

const isAdmin = () => me.value?.role === "admin";
const hasPermissions = ({ role }) => role === "dealer" || role === "admin";
const listed = (written = "") => written.split(/[\s,;]+/).filter(Boolean);

function rightsFields({ role, permissions = [], accounts = [], allowed_addresses = [], ...login }) {
  const tick = (name) => ({ name, label: `May change: ${name}`, kind: "check", when: hasPermissions });
  return [
    role !== "client" && { name: "role", label: "Role", value: role, options: STAFF_ROLES },
    ...PERMISSIONS.map((name) => ({ ...tick(name), value: permissions.some((held) => held === name) })),
    { name: "read_only", label: "Read-only: it may look, and change nothing", kind: "check", value: login.read_only },
    isAdmin() && { name: "drop_copy", label: "Gets a drop copy over FIX", kind: "check", value: login.drop_copy },
    {
      name: "accounts",
      label: role === "client" ? "Accounts" : "Accounts that it trades over FIX",
      value: accounts.join(", "),
      optional: true,
      check: (given) => !listed(given).every((each) => /^\d{1,15}$/.test(each)) && "Numbers, with commas between them",
    },
    {
      name: "addresses",
      label: "Allowed addresses",
      value: allowed_addresses.join(", "),
      optional: true,
      hint: "Such as 192.0.2.0/24. Empty for anywhere",
    },
  ];
}

const rightsOf = (values) => ({
  role: values.role,
  permissions: hasPermissions(values) ? PERMISSIONS.filter((name) => values[name]) : undefined,
  read_only: values.read_only,
  drop_copy: values.drop_copy,
  accounts: listed(values.accounts).map(Number),
  allowed_addresses: listed(values.addresses),
  why: values.why,
});

const showPassword = (name, password, words) => showSecret(`Password of ${name}`, "Password", password, words);

async function addLogin(title, rights) {
  const made = await ask({
    title,
    fields: [NAME, ...rightsFields(rights), WHY],
    action: "Add",
    submit: (values) => post("/logins", { name: values.name, ...rightsOf(values) }),
  });
  if (made) showPassword(made.name, made.password, "It is shown once. They should change it when they log in.");
}

/** It starts as MetaTrader's investor password does: it sees the accounts, and cannot trade. */
export const addClientLogin = ({ name, accounts }) =>
  addLogin(`Another login for ${name}`, { role: "client", accounts, read_only: true });

async function changeLogin({ name }) {
  // The form sends every right, so it starts from the login as it is now, and not as the list once showed it.
  const login = await get(`/logins/${encodeURIComponent(name)}`);
  return ask({
    title: `Change login ${name}`,
    fields: [...rightsFields(login), { name: "enabled", label: "Enabled", kind: "check", value: login.enabled }, WHY],
    action: "Change",
    submit: (values) => patch(`/logins/${encodeURIComponent(name)}`, { ...rightsOf(values), enabled: values.enabled }),
    done: "The login is changed",
  });
}

const newPassword = ({ name }) =>
  ask({
    title: `New password for ${name}`,
    intro: () => note("One is made and shown once. The login's sessions end."),
    fields: [WHY],
    action: "Make a password",
    async submit(values) {
      try {
        const { password } = await post(`/logins/${encodeURIComponent(name)}/password`, values);
        showPassword(name, password, "It is shown once.");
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
    submit: (values) => post(`/logins/${encodeURIComponent(name)}/two-factor/remove`, values),
    done: "The second factor is removed",
  });

function mayChange({ role, read_only, permissions }) {
  if (read_only) return "nothing";
  return role === "client" ? "its accounts" : permissions.join(", ") || "nothing";
}

export function loginColumns(changed) {
  const offer = (label, take, login) => step(label, () => take(login).then(changed), { needs: "clients" });
  return [
    text("Login", (login) => login.name),
    text("Role", (login) => login.role),
    text("May change", mayChange),
    text("Accounts", (login) => login.accounts.join(", "), "clipped"),
    text("Two-factor", (login) => (login.two_factor ? "on" : "")),
    text("Status", (login) => (login.enabled ? "" : badge("disabled", "bad"))),
    buttons(
      (login) =>
        login.name !== me.value?.login &&
        (isAdmin() || login.role === "client") && [
          offer("Change…", changeLogin, login),
          offer("Password…", newPassword, login),
          login.two_factor && offer("Remove two-factor…", removeFactor, login),
        ],
    ),
  ];
}

export const Logins = component([], () => {
  const version = ref(0);
  const changed = () => version.value++;
  const addStaff = () => addLogin("Add a member of staff", { role: "dealer" }).then(changed);
  const layout = { columns: loginColumns(changed), key: (login) => login.name, cards: true, empty: "No such login." };
  return () => {
    const { q, role } = route.value.query;
    return panel(
      { title: "Logins", tools: [Filters({ fields: FILTERS }), isAdmin() && step("Add staff…", addStaff)] },
      List({ path: "/logins", query: { q, role }, version: version.value, layout }),
    );
  };
});
