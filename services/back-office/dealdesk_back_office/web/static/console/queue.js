// The dealers' queue: the requests that wait for a dealer, the keys that answer them, and the sound of a new one.

import { newKey, post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { remembered } from "../lib/remembered.js";
import { canWrite, me } from "../lib/session.js";
import { isLive, live } from "../lib/stream.js";
import { component, el, onUnmounted, ref, watch } from "../lib/view.js";
import { accountLink, action, badge, button, facts, note, panel, ticketLink } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { buttons, figure, List, prose, table, text } from "../parts/table.js";
import { toast } from "../parts/toasts.js";
import { confirming } from "./confirming.js";

const sound = remembered("queue-sound", "on");
const picked = ref(0);
const answered = ref(0);
let audio;

const isMine = (request) => request.dealer === me.value?.login;
const priceOf = (request) => (request.side === "buy" ? request.ask : request.bid);
const wanted = ({ kind, side, lots, symbol }) =>
  `${kind === "quote" ? "quote" : `${side}${kind === "close" ? " to close" : ""}`} ${f.lots(lots)} ${symbol}`;

/** The keys answer only a request that this dealer took, so one that has just come is never confirmed unseen. */
const inHand = () => live.queue.find((request) => isMine(request) && request.number === picked.value);

const call = (request, verb, body = {}, key = newKey()) =>
  post(`/dealer-queue/${request.number}/${verb}`, body, key).finally(() => answered.value++);
const told = ({ detail }) => f.capital(detail);
const failed = (error) => toast(error.message, "bad");

const take = (request) => call(request, "take").then(() => (picked.value = request.number), failed);
const confirm = (request) => call(request, "confirm").then((answer) => toast(told(answer)), failed);

function answerInDialog(request, verb, fields) {
  const now = () => live.queue.find(({ number }) => number === request.number);
  return ask({
    title: `${f.title(verb)} request ${request.number}`,
    intro: () =>
      facts([
        [`Account ${request.account}`, wanted(request)],
        ["Asked at", request.price],
        ["Market", now()?.bid && `${now()?.bid} / ${now()?.ask}`],
      ]),
    fields,
    obstacle: () => !now() && "It is no longer in the queue",
    action: f.title(verb),
    isKeyed: true,
    submit: (values, key) => confirming((more) => call(request, verb, { ...values, ...more }, key)),
    done: told,
  });
}

const price = (name) => ({ name, label: f.title(name), kind: "price", optional: true, hint: "Empty is the market's" });
const NOTE = { ...WHY, optional: true };
const offer = (request) =>
  request.kind === "quote"
    ? answerInDialog(request, "quote", [price("bid"), price("ask"), NOTE])
    : answerInDialog(request, "requote", [price("price"), NOTE]);
const refuse = (request) => answerInDialog(request, "refuse", [{ ...WHY, hint: "The client is told this" }]);

function takeNext() {
  const own = live.queue.find((request) => isMine(request) && request.number !== picked.value);
  const next = own ?? live.queue.find((request) => !request.dealer);
  if (next) take(next);
}

const onKey = (press) => () => canWrite() && isLive() && press();
const inHandKey = (answer) =>
  onKey(() => {
    const request = inHand();
    if (request) answer(request);
    else toast("Take a request first, with n");
  });

/** They work only on the queue's page. */
export const QUEUE_KEYS = [
  { key: "n", title: "Take the next request", press: onKey(takeNext) },
  { key: "y", title: "Confirm the request in hand", press: inHandKey(confirm) },
  { key: "w", title: "Requote it, or give its quote", press: inHandKey(offer) },
  { key: "x", title: "Refuse it", press: inHandKey(refuse) },
];

function ring() {
  audio ??= new AudioContext();
  audio.resume(); // a browser stays silent until the page has had a click or a key
  const [tone, volume, now] = [audio.createOscillator(), audio.createGain(), audio.currentTime];
  tone.frequency.setValueAtTime(880, now);
  tone.frequency.setValueAtTime(1320, now + 0.12);
  volume.gain.setValueAtTime(0.2, now);
  volume.gain.exponentialRampToValueAtTime(0.001, now + 0.4);
  tone.connect(volume).connect(audio.destination);
  tone.start(now);
  tone.stop(now + 0.4);
}

/** Rings for each new request, on whichever page the dealer is. */
export function ringForRequests() {
  let heard = new Set();
  const stop = watch(
    () => live.queue,
    (queue) => {
      const isNew = queue.some((request) => !request.dealer && !heard.has(request.number));
      if (queue.length) heard = new Set(queue.map(({ number }) => number));
      if (isNew && sound.value === "on" && canWrite()) ring();
    },
  );
  onUnmounted(stop);
}

function answers(request) {
  if (request.dealer && !isMine(request)) return [];
  const step = (label, answer) => action(label, () => answer(request), { key: label, disabled: live.state !== "live" });
  return [
    request.number !== inHand()?.number && step("Take", take),
    isMine(request) && [
      step("Confirm", confirm),
      step(request.kind === "quote" ? "Quote…" : "Requote…", offer),
      step("Refuse…", refuse),
    ],
  ].flat();
}

const secondsLeft = (request) => Math.max(0, Math.ceil((request.until - live.time) / 1e6));

const COLUMNS = [
  figure("Number", (request) => request.number),
  figure("Account", (request) => accountLink(request.account)),
  text("Name", (request) => request.name, "quiet roomy"),
  text("Request", wanted),
  figure("Ticket", (request) => ticketLink(request.ticket)),
  figure("Asked at", (request) => request.price ?? ""),
  figure("When it came", (request) => `${request.first_bid} / ${request.first_ask}`, "quiet"),
  figure("Market", (r) => (r.bid ? (r.side ? priceOf(r) : `${r.bid} / ${r.ask}`) : badge("off_quotes")), "moving"),
  text("Status", (request) => [badge(request.status), " ", request.dealer]),
  text("Unanswered", (request) => `${request.unanswered} in ${secondsLeft(request)} s`),
  buttons(answers),
];

const NAMED_COLUMNS = [
  text("Time", (named) => f.moment(named.time), "quiet"),
  text("Dealer", (named) => named.dealer),
  figure("Account", (named) => accountLink(named.account)),
  figure("Ticket", (named) => ticketLink(named.ticket) || "offer"),
  text("Deal", (named) => [f.side(named.side), ` ${named.symbol}`]),
  figure("Price", (named) => named.price),
  figure("Last quote", (named) => `${named.bid} / ${named.ask}`),
  text("Market", (named) => f.words(named.state)),
  figure("Given to the client", (named) => f.money(named.concession, named.currency)),
  prose("Reason", (named) => named.why),
];

export const Queue = component([], () => () => {
  const toggle = () => {
    sound.value = sound.value === "on" ? "off" : "on";
    if (sound.value === "on") ring();
  };
  const tools = button("Sound", toggle, { "aria-pressed": sound.value === "on" });
  const rowClass = (request) => ({ chosen: request.number === inHand()?.number });
  const layout = { columns: NAMED_COLUMNS, empty: "No dealer has named a price." };
  return el(
    "div.stack",
    panel(
      { title: "Queue", tools },
      table({
        columns: COLUMNS,
        rows: live.queue,
        key: ({ number }) => number,
        rowClass,
        empty: "Nothing is waiting.",
      }),
      live.queued > live.queue.length && note(`${live.queued - live.queue.length} more are waiting.`),
      note("Keys: n takes the next, y confirms it, w requotes or quotes it, x refuses it."),
    ),
    panel("Dealers' prices", List({ path: "/dealer-prices", size: 20, seconds: 10, version: answered.value, layout })),
  );
});
