// The WebSocket stream: prices, one account, and whether they can be trusted.

import { get, withQuery } from "./api.js";
import { sign, subtract } from "./decimal.js";
import { resume } from "./session.js";
import { computed, onUnmounted, shallowReactive, watch } from "./view.js";

const SILENCE_MS_MAX = 3500; // the server's heartbeat comes every second
const RETRY_MS_MAX = 5000;
const TERMS_MS = 15_000;
const NOT_ALLOWED = 1008;

export const live = shallowReactive({
  state: "connecting", // live; behind, when the back office is cut off from the log; lost
  refusal: "",
  time: 0,
  type: "",
  /** @type {Answer | null} */
  account: null,
  /** @type {Answer[]} */
  queue: [], // the oldest requests that wait for a dealer
  queued: 0,
  unread: 0,
  changes: 0, // counts the account's operations, for lists to load again
  letters: 0,
  /** @type {Answer | null} */
  terms: null,
  instruments: new Map(),
});
export const prices = shallowReactive(new Map());
export const records = new EventTarget();

let socket, wanted, retry;
let failures = 0;
let heardAt = 0;
let termsAt = 0;
/** @type {number | null} */
let ahead = null; // the server's clock less ours, in milliseconds, by the heartbeat that came quickest

/** For the parts of a page that are drawn only once the account has come. */
export function liveAccount() {
  if (!live.account) throw new Error("The account is no longer shown");
  return live.account;
}

export const serverTime = () => (ahead === null ? Date.now() : performance.now() + ahead) * 1000;

/** Checks the clock too, because after the computer sleeps a click can come before any timer has run. */
export const isLive = () => live.state === "live" && performance.now() - heardAt < SILENCE_MS_MAX;

/** Why nothing can be dealt though the stream is up, as when the feed is down. A market that is closed is no outage. */
export const outage = computed(() => {
  const inHours = [...prices.values()].filter(({ state }) => state !== "market_closed");
  if (live.state !== "live" || !inHours.length) return "";
  if (inHours.some(({ state }) => state === "open" || state === "close_only")) return "";
  const whys = [...new Set(inHours.map(({ why }) => why))].slice(0, 3).join("; ");
  // The server words some causes for one instrument, as in "no provider quotes it".
  return /\bits?\b/.test(whys) ? `for each instrument, ${whys}` : whys;
});

/** Follows what `subject` gives, {account}, {type} or nothing yet, for as long as the component is shown. */
export function follow(subject) {
  watch(
    () => JSON.stringify(subject()),
    () => turnTo(subject()),
    { immediate: true },
  );
  const watchdog = setInterval(() => socket && performance.now() - heardAt > patience() && lose(), 250);
  onUnmounted(() => {
    clearInterval(watchdog);
    hangUp();
    forget();
  });
}

const patience = () => (ahead === null ? 3 : 1) * SILENCE_MS_MAX;

function turnTo(subject) {
  wanted = subject;
  forget();
  if (subject) connect();
}

function forget() {
  const state = live.state === "lost" ? "lost" : "connecting";
  Object.assign(live, { state, refusal: "", type: "", account: null, unread: 0, terms: null, instruments: new Map() });
  prices.clear();
}

function connect() {
  hangUp();
  Object.assign(live, { queue: [], queued: 0 }); // a new stream says nothing of an empty queue
  heardAt = performance.now();
  socket = new WebSocket(`${location.origin.replace("http", "ws")}${withQuery("/api/stream", wanted)}`);
  socket.onmessage = (event) => receive(JSON.parse(event.data));
  socket.onclose = (event) => {
    lose();
    // The server is there, and will not show this account: that is for the page to say.
    if (event.code === NOT_ALLOWED) Object.assign(live, { state: "connecting", refusal: event.reason, account: null });
    resume();
  };
}

function hangUp() {
  clearTimeout(retry);
  if (socket) socket.onmessage = socket.onclose = null;
  socket?.close();
  socket = ahead = null;
}

function lose() {
  hangUp();
  live.state = "lost";
  retry = setTimeout(connect, Math.min(RETRY_MS_MAX, 250 * 2 ** failures++) * (1 + Math.random()) * 0.5);
}

function receive(message) {
  heardAt = performance.now();
  if (message.type === "prices") takePrices(message);
  else if (message.type === "account") live.account = message.account;
  else if (message.type === "queue") Object.assign(live, { queue: message.items, queued: message.total });
  else if (message.type === "pulse") takeHeartbeat(message);
  else if (message.type === "mail") Object.assign(live, { unread: message.unread, letters: live.letters + 1 });
  else if (message.type === "record") {
    if (message.operations.length) live.changes++;
    records.dispatchEvent(new CustomEvent("record", { detail: message }));
  }
}

function takePrices(message) {
  if (live.type && message.account_type !== live.type) return turnTo(wanted); // or the old type's prices could linger
  for (const price of message.prices) {
    const before = prices.get(price.symbol);
    const move = before?.bid && price.bid ? sign(subtract(price.bid, before.bid)) || before.move : 0;
    prices.set(price.symbol, { ...price, move });
  }
  if (!live.type) {
    live.type = message.account_type;
    loadTerms();
  }
}

function takeHeartbeat(heartbeat) {
  const gap = heartbeat.time / 1000 - heardAt;
  ahead = Math.max(ahead ?? gap, gap);
  if (ahead - gap > SILENCE_MS_MAX) return lose(); // messages still come, but too late to deal on
  if (live.state === "lost") live.changes++; // whatever happened meanwhile was not heard
  failures = 0;
  Object.assign(live, { state: heartbeat.current ? "live" : "behind", time: heartbeat.time, refusal: "" });
  if (live.type && heardAt - termsAt > TERMS_MS) loadTerms();
}

async function loadTerms() {
  termsAt = performance.now();
  const answer = await get("/instruments", wanted).catch(() => {
    termsAt -= TERMS_MS;
  });
  if (answer?.account_type !== live.type) return;
  Object.assign(live, { terms: answer.terms, instruments: new Map(answer.items.map((each) => [each.symbol, each])) });
}
