// The editor of one trading session. The server keeps a session as text, such as "Mon-Fri 08:00-16:30".

import { capital } from "../../lib/format.js";
import { el } from "../../lib/view.js";
import { control } from "../../parts/fields.js";

export const DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

const KINDS = [
  ["daily", "Each day"],
  ["unbroken", "Non-stop"],
  ["always", "Always"],
];

export function sessionOf(text) {
  const days = (text.toLowerCase().match(/mon|tue|wed|thu|fri|sat|sun/g) ?? []).map(capital);
  const [opens, closes] = text.match(/\d+:\d\d(:\d\d)?/g) ?? [];
  if (!closes) return { kind: "always", first: "Mon", last: "Fri", opens: "09:00", closes: "17:00" };
  return { kind: /\d\D*[a-z]/i.test(text) ? "unbroken" : "daily", first: days[0], last: days.at(-1), opens, closes };
}

export function sessionInWords({ kind, first, last, opens, closes }) {
  if (kind === "always") return "always";
  const [from, to] = [opens.trim(), closes.trim()];
  if (![from, to].every((time) => /^\d{1,2}:\d\d(:\d\d)?$/.test(time))) throw new Error("Type times such as 08:30");
  if (kind === "unbroken") return `${first} ${from}-${last} ${to}`;
  return `${first === last ? first : `${first}-${last}`} ${from}-${to}`;
}

/** Times are typed as text, because a session may end at 24:00. */
export function sessionEditor(session, set) {
  function part(name, label, options) {
    const onInput = (event) => set({ ...session, [name]: event.target.value });
    const input = control({ name, label, options }, session, { onInput, onChange: onInput });
    return el("label.field", { key: name, class: { brief: name !== "kind" } }, el("span", label), input);
  }
  const kind = part("kind", "Open", KINDS);
  if (session.kind === "always") return [kind];
  const [first, last] = [part("first", "From day", DAYS), part("last", "To day", DAYS)];
  const [opens, closes] = [part("opens", "Opens"), part("closes", "Closes")];
  return session.kind === "daily" ? [kind, first, last, opens, closes] : [kind, first, opens, last, closes];
}
