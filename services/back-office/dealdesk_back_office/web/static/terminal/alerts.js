// Price alerts. The server watches the prices and mails the client; an open terminal shows that letter at once.

import { call, get, post } from "../lib/api.js";
import { loaded } from "../lib/loading.js";
import { live, liveAccount, prices, serverTime } from "../lib/stream.js";
import { ref, watch } from "../lib/view.js";
import { action, facts, note, panel } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { buttons, figure, table, text } from "../parts/table.js";
import { toast } from "../parts/toasts.js";

const LETTERS_READ = 10;
const edits = ref(0);

/** Gives a function that lists the account's waiting alerts. */
export function followAlerts(number) {
  const found = loaded(() => get(`/accounts/${number}/alerts`), {
    seconds: 60,
    version: () => edits.value + live.letters,
  });
  return () => found.data?.items ?? [];
}

export function announceAlerts() {
  const told = new Set();
  let since;
  watch(
    () => live.letters,
    async () => {
      since ??= serverTime();
      const found =
        live.account && (await get(`/accounts/${live.account.number}/mail`, { limit: LETTERS_READ }).catch(() => null));
      for (const { id, kind, time, subject } of found?.items.toReversed() ?? []) {
        if (kind === "price_alert" && time >= since && !told.has(id)) toast(`Alert: ${subject}`);
        told.add(id);
      }
    },
  );
}

export function addAlert(symbol) {
  const { number } = liveAccount();
  return ask({
    title: `Alert on ${symbol}`,
    intro: () => [
      facts([
        ["Bid", prices.get(symbol)?.bid],
        ["Ask", prices.get(symbol)?.ask],
      ]),
      note("You are mailed once when the price gets there, even with the terminal closed."),
    ],
    fields: [
      { name: "price", label: "Price", kind: "price" },
      {
        name: "watches",
        label: "Reached by",
        options: [
          ["bid", "The bid"],
          ["ask", "The ask"],
        ],
      },
    ],
    action: "Set alert",
    submit: (values) => post(`/accounts/${number}/alerts`, { symbol, ...values }).finally(() => edits.value++),
    done: (alert) => `Alert set: the ${symbol} ${alert.watches} at or ${alert.direction} ${alert.price}`,
  });
}

const remove = ({ account, id }) =>
  call("DELETE", `/accounts/${account}/alerts/${id}`)
    .catch((error) => toast(error.message, "bad"))
    .finally(() => edits.value++);

export function alertList(rows) {
  const columns = [
    text("Symbol", (alert) => alert.symbol),
    text("When", (alert) => `${alert.watches} at or ${alert.direction}`),
    figure("Price", (alert) => alert.price),
    figure("Market", (alert) => prices.get(alert.symbol)?.[alert.watches]),
    buttons((alert) => action("Remove", () => remove(alert))),
  ];
  return rows.length > 0 && panel("Alerts", table({ columns, rows, key: ({ id }) => id, cards: true }));
}
