// Figures, times and names as people read them. Times are in the platform's zone.

import { sign } from "./decimal.js";
import { me } from "./session.js";
import { computed, el } from "./view.js";

export function grouped(number) {
  if (number == null) return "";
  const [whole, fraction] = String(number).split(".");
  return whole.replace(/\B(?=(\d{3})+$)/g, ",") + (fraction ? `.${fraction}` : "");
}

/** Green above zero and red below. */
export function signed(number) {
  if (number == null) return "";
  return el("span", { class: ["down", "", "up"][sign(number) + 1] }, grouped(number));
}

export const money = (amount, currency) => `${grouped(amount)} ${currency}`;
export const percent = (number) => (number == null ? "" : `${grouped(number)}%`);
export const trimmed = (number) =>
  number == null
    ? ""
    : String(number)
        .replace(/(\.\d*?)0+$/, "$1")
        .replace(/\.$/, "");
export const lots = (number) => (number == null ? "" : padded(trimmed(number), 2));
export const count = (number, noun) => `${grouped(number)} ${noun}${number === 1 ? "" : "s"}`;

/** Pads a number with zeros to that many places. It never cuts off a digit. */
export function padded(number, places) {
  if (number == null) return "";
  const [whole, fraction = ""] = String(number).split(".");
  return places || fraction ? `${whole}.${fraction.padEnd(places ?? 0, "0")}` : whole;
}

const WORDS = { sl: "stop loss", tp: "take profit", stop_out: "stop-out", pass_through: "pass-through" };

export const words = (name) => (Object.hasOwn(WORDS, name) ? WORDS[name] : (name ?? "").replaceAll("_", " "));
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const title = (name) => capital(words(name));
export const side = (name) => (name ? el("span", { class: name.startsWith("buy") ? "buy" : "sell" }, words(name)) : "");

// No browser knows the zone NY+7, so New York's clock is read and then moved on.
const isNewYorkClose = computed(() => me.value?.timezone?.toUpperCase() === "NY+7");
const NEW_YORK_CLOSE_HOURS = 7;

const calendar = computed(() => {
  const two = "2-digit";
  /** @type {Intl.DateTimeFormatOptions} */
  const parts = { year: "numeric", month: two, day: two, hour: two, minute: two, second: two };
  const timeZone = isNewYorkClose.value ? "America/New_York" : me.value?.timezone;
  return new Intl.DateTimeFormat("en", { ...parts, hourCycle: "h23", timeZone });
});

/** Formats a time that is given in microseconds since 1970. */
export function moment(time) {
  if (!time) return "";
  const at = Object.fromEntries(calendar.value.formatToParts(time / 1000).map((part) => [part.type, part.value]));
  const text = `${at.year}-${at.month}-${at.day} ${at.hour}:${at.minute}:${at.second}`;
  if (!isNewYorkClose.value) return text;
  const face = new Date(`${text.replace(" ", "T")}Z`);
  face.setUTCHours(face.getUTCHours() + NEW_YORK_CLOSE_HOURS);
  return face.toISOString().slice(0, 19).replace("T", " ");
}

export const precisely = (time) => (time ? `${moment(time)}.${String(time).padStart(6, "0").slice(-6, -3)}` : "");
export const clock = (time) => moment(time).slice(11);
export const day = (time) => moment(time).slice(0, 10);
export const forInput = (time) => moment(time).replace(" ", "T");

export function age(microseconds) {
  const seconds = Math.max(0, Math.floor(microseconds / 1e6));
  if (seconds < 120) return `${seconds} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}
