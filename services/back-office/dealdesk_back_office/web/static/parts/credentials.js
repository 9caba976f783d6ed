// Setting up and removing one's second factor, and setting a forgotten password by an e-mailed link.

import { post } from "../lib/api.js";
import { route } from "../lib/route.js";
import { logOut, me, resume } from "../lib/session.js";
import { component, el } from "../lib/view.js";
import { button, facts, note } from "./basics.js";
import { brandHeading } from "./brand.js";
import { ask, Form, tell } from "./dialog.js";

const PASSWORD = { name: "password", label: "Password", kind: "password", autocomplete: "current-password" };
export const CODE = {
  name: "code",
  label: "Code",
  hint: "From your authenticator app, or a recovery code",
  autocomplete: "one-time-code",
  length: 100,
};

const FRESH = { kind: "password", autocomplete: "new-password" };
export const NEW_PASSWORD = [
  { ...FRESH, name: "wanted", label: "New password", hint: "8 to 128 characters" },
  { ...FRESH, name: "again", label: "Once more", check: (again, { wanted }) => again !== wanted && "The two differ" },
];

const showRecoveryCodes = ({ recovery_codes }) =>
  tell("Recovery codes", () => [
    note("Keep these somewhere safe. Each lets you in once without your device, and they are not shown again."),
    el("pre", recovery_codes.join("\n")),
  ]);

async function turnOn() {
  const begun = await ask({
    title: "Set up two-factor login",
    intro: () => note("Logging in will also take a code from an authenticator app on your phone."),
    fields: [PASSWORD],
    action: "Continue",
    submit: (values) => post("/me/two-factor", values),
  });
  if (!begun) return;
  const confirmed = await ask({
    title: "Scan this with the app",
    intro: () => [
      el("img", { src: begun.qr, alt: "QR code" }),
      facts([["Or type this key", el("code", begun.secret)]]),
    ],
    fields: [{ ...CODE, hint: "The six digits that the app then shows" }],
    action: "Turn it on",
    submit: (values) => post("/me/two-factor/confirm", values),
  });
  if (confirmed) await showRecoveryCodes(confirmed);
}

async function manage() {
  const options = [
    ["recovery-codes", "Make new recovery codes"],
    ["remove", "Turn two-factor login off"],
  ];
  const answer = await ask({
    title: "Two-factor login is on",
    fields: [{ name: "what", label: "Do this", options }, PASSWORD, CODE],
    action: "Confirm",
    submit: ({ what, ...body }) => post(`/me/two-factor/${what}`, body),
  });
  if (answer?.recovery_codes) await showRecoveryCodes(answer);
}

const askForTwoFactor = () => (me.value?.two_factor ? manage() : turnOn()).then(resume);

export const twoFactorButton = (more) =>
  (me.value?.two_factor || me.value?.two_factor_offered) && button("Two-factor login…", askForTwoFactor, more);

/** All that the staff see until they have a second factor, where the desk requires one. */
export const factorRequired = () =>
  el(
    "main.login",
    el("h1", me.value?.broker),
    note("This desk requires two-factor login of its staff."),
    twoFactorButton({ class: "primary" }),
    button("Log out", logOut, { class: "plain" }),
  );

export const askForLink = () =>
  ask({
    title: "Forgotten password",
    intro: () => note("Clients get a link at the e-mail address that the broker has. The staff ask an admin."),
    fields: [{ name: "login", label: "Login", autocomplete: "username" }],
    action: "Send a link",
    submit: (values) => post("/password-reset", values),
    done: "If that login has an e-mail address, a link is on its way",
  });

export const Reset = component([], () => {
  const form = {
    intro: () => note("Choose a new password. It serves FIX too."),
    fields: [...NEW_PASSWORD, { ...CODE, optional: true, hint: "Only if you use two-factor login" }],
    action: "Set the password",
    async submit({ wanted, code }) {
      await post("/password-reset/confirm", { link: route.value.query.link ?? "", password: wanted, code });
      location.replace("#/");
    },
    done: "The password is set. Log in with it",
  };
  return () => el("main.login", brandHeading(), Form({ form }));
});
