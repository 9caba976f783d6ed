// Small pieces that every page uses.

import { words } from "../lib/format.js";
import { address } from "../lib/route.js";
import { canWrite, isStaff } from "../lib/session.js";
import { el } from "../lib/view.js";
import { toast } from "./toasts.js";

export const button = (label, onClick, more = {}) => el("button", { type: "button", onClick, ...more }, label);

/** A button that changes something, so that a login without the right does not get it. `needs` is as for `canWrite`. */
export function action(label, onClick, options) {
  const { needs, ...more } = options ?? {};
  return canWrite(needs) && button(label, onClick, more);
}

/** As `action`, for one that may fail before its dialog is open. */
export function step(label, take, options) {
  const attempt = async () => take();
  return action(label, () => attempt().catch((error) => toast(error.message, "bad")), options);
}

export const link = (path, label, query) => el("a", { href: address(path, query) }, label);
export const accountLink = (number) => (number ? (isStaff() ? link(`accounts/${number}`, `${number}`) : number) : "");
export const ticketLink = (ticket) => (ticket ? link(`tickets/${ticket}`, `${ticket}`) : "");

const TONES = {
  good: "open active correct remedied settled paid done filled connected",
  warn: "close_only requested held approved upheld cannot_tell margin_call part_filled in_process sent stop_loss",
  bad: "halted off_quotes blocked wrong overdue stop_out unknown disconnected unfilled struck",
};

export function badge(name, tone = Object.keys(TONES).find((each) => TONES[each].split(" ").includes(name))) {
  return name ? el("span.badge", { class: tone }, words(name)) : "";
}

/** `heading` is its title, or {title, tools, class}. */
export function panel(heading, ...children) {
  const { title, tools, ...more } = typeof heading === "string" ? { title: heading } : heading;
  return el(
    "section.panel",
    { "aria-label": title, ...more },
    el("header", el("h2", title), tools && el("div.tools", tools)),
    el("div.body", children),
  );
}

/** Draws what `loaded` gives. After a failure the last figures stay, dimmed, under its cause. */
export function shown(state, draw) {
  return [
    state.error && problem(state.error.message),
    state.data
      ? el("div.loaded", { class: { old: state.error || state.isOld } }, draw(state.data))
      : !state.error && note("Loading…", "loading"),
  ];
}

export const problem = (text) => el("p.problem", { role: "alert" }, text);
export const note = (text, kind) => el("p.note", { class: kind }, text);

/** Pairs of a label and a value; those with no value are left out. */
export function facts(pairs, kind = "listed") {
  const given = pairs.filter((pair) => pair && pair[1] != null && pair[1] !== "" && pair[1] !== false);
  return el(
    "dl",
    { class: kind },
    given.map(([label, value]) => el("div", { key: label }, el("dt", label), el("dd", [value]))),
  );
}

export const figures = (pairs) => facts(pairs, "figures");

/** One of a few, as a row of buttons. `options` are pairs of a value and its label. */
export function choice(label, options, chosen, choose) {
  return el(
    "div.choice",
    { role: "group", "aria-label": label },
    options.map(([value, text]) => button(text, () => choose(value), { "aria-pressed": value === chosen })),
  );
}
