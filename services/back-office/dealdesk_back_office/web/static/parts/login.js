// The login form, and the one that changes a password.

import { post } from "../lib/api.js";
import { changePassword, hasEnded, logIn } from "../lib/session.js";
import { component, el, focus, onMounted } from "../lib/view.js";
import { note } from "./basics.js";
import { ask, Form } from "./dialog.js";

const form = {
  intro: () => hasEnded.value && note("The session has ended. Log in again."),
  fields: [
    { name: "login", label: "Login", autocomplete: "username" },
    { name: "password", label: "Password", kind: "password", autocomplete: "current-password" },
  ],
  action: "Log in",
  submit: ({ login, password }) =>
    logIn(login, password).catch((error) => {
      if (!error.answer?.archived) throw error;
      offerRestoring({ login, password });
    }),
};

const offerRestoring = (credentials) =>
  ask({
    title: "Your accounts are archived",
    intro: () => note("Nothing is lost. The broker can restore them, and answers by e-mail."),
    action: "Ask to restore",
    submit: () => post("/login", { ...credentials, ask_to_restore: true }),
    done: "The broker is asked to restore your accounts",
  });

export const Login = component([], () => {
  onMounted(() => {
    document.title = "Dealdesk";
    focus(document.querySelector("[name=login]"));
  });
  return () => el("main.login", el("h1", "Dealdesk"), Form({ form }));
});

export function askForPassword() {
  const fresh = { kind: "password", autocomplete: "new-password" };
  return ask({
    title: "Change password",
    intro: () => note("It serves FIX too. Your other sessions will end."),
    fields: [
      { name: "current", label: "Current password", kind: "password", autocomplete: "current-password" },
      { ...fresh, name: "wanted", label: "New password", hint: "8 to 128 characters" },
      {
        ...fresh,
        name: "again",
        label: "Once more",
        check: (again, { wanted }) => again !== wanted && "The two differ",
      },
    ],
    action: "Change password",
    submit: ({ current, wanted }) => changePassword(current, wanted),
    done: "The password is changed",
  });
}
