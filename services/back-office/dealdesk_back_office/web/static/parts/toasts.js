// Short messages in a corner. Bad news stays longer.

import { component, el, shallowReactive } from "../lib/view.js";

const SHOWN_MAX = 3;

/** @type {{id: number, text: string, tone: string}[]} */
export const toasts = shallowReactive([]);
let made = 0;

export function toast(text, tone = "") {
  const shown = { id: ++made, text, tone };
  toasts.push(shown);
  toasts.splice(0, toasts.length - SHOWN_MAX);
  setTimeout(() => dismiss(shown), tone === "good" ? 5000 : 15_000);
}

function dismiss(shown) {
  if (toasts.includes(shown)) toasts.splice(toasts.indexOf(shown), 1);
}

export const Toasts = component([], () => () => {
  const draw = (each) => el("p", { key: each.id, class: each.tone, onClick: () => dismiss(each) }, each.text);
  return el("div.toasts", { role: "log", "aria-live": "polite" }, toasts.map(draw));
});
