// Who is logged in. The session itself is a cookie that scripts cannot read.

import { get, post, unauthorized } from "./api.js";
import { route } from "./route.js";
import { ref, shallowRef } from "./view.js";

/** @type {import("vue").ShallowRef<Answer | null>} */
export const me = shallowRef(null);
export const hasEnded = ref(false);

export const isStaff = () => me.value !== null && me.value.role !== "client";

// What the buttons on each of the console's pages need, unless they say otherwise. On any other page it is dealing.
const PERMISSIONS = {
  payments: "money",
  clients: "clients",
  claims: "clients",
  logins: "clients",
  terms: "terms",
  events: "terms",
  maintenance: "terms",
};

/** Clients need no permission, and "" names none. This only hides buttons: the server decides. */
export function canWrite(permission = PERMISSIONS[route.value.page] ?? "dealing") {
  if (me.value === null || me.value.read_only) return false;
  return !isStaff() || !permission || me.value.permissions.includes(permission);
}

// A new password ends the session and starts another. In between, a refusal does not mean being logged out.
let renewal = Promise.resolve();

export async function resume() {
  const waitedFor = renewal;
  await waitedFor;
  try {
    me.value = await get("/me");
  } catch (error) {
    if (error.status !== 401 || renewal !== waitedFor) return;
    hasEnded.value ||= Boolean(me.value);
    me.value = null;
  }
}

unauthorized.addEventListener("refused", resume);

export async function logIn(login, password, code) {
  const { token: _, ...who } = await post("/login", { login, password, code });
  hasEnded.value = false;
  me.value = who;
}

export async function logOut() {
  await post("/logout");
  location.replace("/");
}

export async function changePassword(current, wanted) {
  const changing = post("/me/password", { current, new: wanted });
  renewal = changing.then(
    () => {},
    () => {},
  );
  await changing;
}
