// What surrounds every page: the menu, the state of the connection, and the keys.

import { clock } from "../lib/format.js";
import { address, go, route } from "../lib/route.js";
import { logOut, me } from "../lib/session.js";
import { live, outage } from "../lib/stream.js";
import { otherTheme, switchTheme } from "../lib/theme.js";
import { component, el, focus, onUnmounted, watchEffect } from "../lib/view.js";
import { button, facts, note } from "./basics.js";
import { logo } from "./brand.js";
import { dialogs, tell } from "./dialog.js";
import { askForPassword } from "./login.js";
import { toast } from "./toasts.js";

const TROUBLE = {
  lost: "Connection lost. Prices and figures are stale, and trading is off. Reconnecting…",
  behind: "The server is catching up with its log. Figures are stale, and trading is off.",
};
const STATES = { connecting: "Connecting", live: "Live", behind: "Behind", lost: "Offline", unpriced: "No prices" };

/**
 * A page is {name, title, key, list, one, count}: `list()` draws it, and `one(id)` draws name/id. One with no key is not
 * in the menu. `keys` are more of {key, title, press}. `above()` and `tools()` add to the frame.
 * `menu(pages, current, entry)` gives two rows to use in place of the plain menu.
 */
export const Frame = component(["pages", "keys", "above", "tools", "menu", "kind"], (props) => {
  const current = () => props.pages.find((page) => page.name === (route.value.page || props.pages[0].name));
  const inMenu = () => props.pages.filter((page) => page.key);

  const keys = () => [
    ...inMenu().map(({ key, title, name }) => ({ key, title, press: () => go(name) })),
    ...(props.keys ?? []),
    { key: "/", title: "Search or filter", press: focusSearch },
    { key: "?", title: "These keys", press: showKeys },
  ];

  function showKeys() {
    const general = [
      ["↑ ↓", "Between a table's rows"],
      ["Esc", "Leave a field or a dialog"],
    ];
    tell("Keys", () => facts([...keys().map(({ key, title }) => [key, title]), ...general], "listed keys"));
  }

  function onKey(event) {
    if (dialogs.length || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target.matches("input, select, textarea")) return void (event.key === "Escape" && event.target.blur());
    const found = keys().find(({ key }) => key === event.key);
    if (!found) return;
    event.preventDefault();
    found.press();
  }

  addEventListener("keydown", onKey);
  onUnmounted(() => removeEventListener("keydown", onKey));
  watchEffect(() => {
    const parts = [live.state in TROUBLE && STATES[live.state].toUpperCase(), current()?.title, me.value?.broker];
    document.title = parts.filter(Boolean).join(" · ");
  });

  function entry(page) {
    const waiting = page.count?.();
    const here = { "aria-current": page === current() ? "page" : null, "aria-keyshortcuts": page.key };
    const attributes = { href: address(page.name), title: page.key && `Key: ${page.key}`, ...here };
    return el("a", attributes, page.title, Boolean(waiting) && [" ", el("span.count", `${waiting}`)]);
  }

  function content() {
    const [page, { id }] = [current(), route.value];
    return (id ? page?.one?.(id) : page?.list?.()) ?? note("There is no such page.");
  }

  const leave = () => logOut().catch((error) => toast(`Still logged in: ${error.message}`, "bad"));

  const menu = () =>
    props.menu?.(props.pages, current(), entry) ?? [el("nav", { "aria-label": "Pages" }, inMenu().map(entry))];

  return () =>
    me.value &&
    el(
      "div.frame",
      { class: [props.kind, { stale: live.state in TROUBLE }] },
      el(
        "header.top",
        el("strong.broker", logo(), me.value.broker),
        menu()[0],
        props.tools?.(),
        Connection(),
        themeSwitch(),
        button("?", showKeys, { class: "plain roomy", "aria-label": "Keys" }),
        button(me.value.login, askForPassword, {
          class: "plain roomy who",
          title: `${me.value.role}; password and two-factor login`,
        }),
        button("Log out", leave, { class: "plain" }),
      ),
      menu()[1],
      live.state in TROUBLE && el("p.banner.bad", { role: "alert" }, TROUBLE[live.state]),
      props.above?.(),
      el("main", { key: `${current()?.name}/${route.value.id}` }, content()),
    );
});

export function themeSwitch() {
  const label = `Switch to the ${otherTheme()} theme`;
  return button("◐", switchTheme, { class: "plain icon", "aria-label": label, title: label });
}

const Connection = component([], () => () => {
  const time = el("time.roomy", { title: me.value?.timezone }, clock(live.time));
  const state = outage.value ? "unpriced" : live.state;
  return el("span.connection", { class: state }, el("span", { role: "status" }, STATES[state]), time);
});

function focusSearch() {
  focus(document.querySelector("main [role=search] input, .top [role=search] input"));
}
