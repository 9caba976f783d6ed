// The login form, and the one that changes a password.

import { post } from "../lib/api.js";
import { changePassword, hasEnded, logIn } from "../lib/session.js";
import { component, el, focus, nextTick, onMounted, ref } from "../lib/view.js";
import { button, note } from "./basics.js";
import { brandHeading, brokerName } from "./brand.js";
import { askForLink, CODE, NEW_PASSWORD, twoFactorButton } from "./credentials.js";
import { ask, Form } from "./dialog.js";
import { SignUp } from "./sign-up.js";

const needsCode = ref(false);

async function enter({ login, password, code }) {
  try {
    await logIn(login, password, code);
    needsCode.value = false;
  } catch (error) {
    needsCode.value ||= error.code === "code_needed";
    if (needsCode.value) nextTick(() => focus(document.querySelector("[name=code]")));
    throw error;
  }
}

const form = {
  intro: () => hasEnded.value && note("The session has ended. Log in again."),
  fields: [
    { name: "login", label: "Login", autocomplete: "username" },
    { name: "password", label: "Password", kind: "password", autocomplete: "current-password" },
    { ...CODE, optional: true, when: () => needsCode.value },
  ],
  action: "Log in",
  submit: ({ login, password, code }) =>
    enter({ login, password, code }).catch((error) => {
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
    document.title = brokerName;
    focus(document.querySelector("[name=login]"));
  });
  return () =>
    el(
      "main.login",
      brandHeading(),
      Form({ form }),
      button("Forgotten password…", askForLink, { class: "plain" }),
      SignUp(),
    );
});

export function askForPassword() {
  return ask({
    title: "Change password",
    intro: () => note("It serves FIX too. Your other sessions will end."),
    fields: [
      { name: "current", label: "Current password", kind: "password", autocomplete: "current-password" },
      ...NEW_PASSWORD,
    ],
    action: "Change password",
    besides: twoFactorButton,
    submit: ({ current, wanted }) => changePassword(current, wanted),
    done: "The password is changed",
  });
}
