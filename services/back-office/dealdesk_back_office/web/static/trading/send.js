// Sends a trading request and sees it to its end: through the queue, a lost answer, and any offer of a price.

import { ApiError, call, get, newKey, post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { me } from "../lib/session.js";
import { live } from "../lib/stream.js";
import { el, ref, watch } from "../lib/view.js";
import { button, note, problem } from "../parts/basics.js";
import { show } from "../parts/dialog.js";
import { toast } from "../parts/toasts.js";
import { offerOf } from "./offer.js";

const PATIENCE_MS = 2000;
const ASK_AGAIN_MS = 1000;
const NOT_FOUND_TIMES = 5;

/** Resolves to the outcome if it is done; otherwise throws an ApiError. */
export async function send(number, method, path, body) {
  const key = newKey();
  const isInDoubt = ref(false);
  let endWaiting;
  const wait = () => (endWaiting ??= showWaiting(number, key, body.why, isInDoubt));
  const timer = setTimeout(wait, PATIENCE_MS);
  const endWatch = watch(() => Boolean(withDealers(key)), wait);
  try {
    return await call(method, `/accounts/${number}${path}`, body, key);
  } catch (error) {
    if (!error.isInDoubt) throw error;
    isInDoubt.value = true;
    return await outcomeOf(number, key);
  } finally {
    clearTimeout(timer);
    endWatch();
    endWaiting?.();
  }
}

const withDealers = (key) => live.account?.requests.find(({ request }) => request.endsWith(`:${key}`));

/** Ends early when the request leaves the dealers' queue, since an offer lasts only seconds. */
function pause(key) {
  let endWatch;
  return new Promise((resolve) => {
    endWatch = watch(() => Boolean(withDealers(key)), resolve);
    setTimeout(resolve, ASK_AGAIN_MS);
  }).finally(() => endWatch());
}

/** Asks for the outcome and never resends, since that could fill a lost order long afterwards. */
async function outcomeOf(number, key) {
  for (let notFound = 0; notFound < NOT_FOUND_TIMES && me.value; ) {
    const found = await get(`/accounts/${number}/requests/${key}`).catch((error) => {
      notFound = error.status === 404 ? notFound + 1 : 0;
    });
    if (found?.outcome === "done") return found;
    if (found && !["accepted", "in_process"].includes(found.outcome)) {
      throw new ApiError(409, { ...found, error: found.outcome });
    }
    await pause(key);
  }
  throw new Error(
    "The server has no record of this request. Look at your positions and orders before sending it again",
  );
}

const WITH_DEALERS = {
  accepted: "Accepted. The request waits for a dealer, and can still be cancelled.",
  in_process: "In process. A dealer has the request, so it can no longer be cancelled.",
};

function showWaiting(number, key, why, isInDoubt) {
  const failure = ref("");
  const cancel = () =>
    post(`/accounts/${number}/requests/${key}/cancel`, { why }).catch((error) => (failure.value = error.message));
  const waiting = show("Waiting for the server", (close) => [
    note(
      WITH_DEALERS[withDealers(key)?.status] ??
        (isInDoubt.value
          ? "The answer was lost. Asking what became of the request; do not send it again."
          : "The request is sent. It can be cancelled while it waits in the queue."),
    ),
    failure.value && problem(failure.value),
    el(
      "footer",
      button("Hide", () => close()),
      button("Cancel the request", cancel, { disabled: withDealers(key)?.status === "in_process" }),
    ),
  ]);
  return waiting.close;
}

/**
 * Opens or closes at the market, as the instrument's execution has it. `order` is {side, lots, seen, deviation}.
 * Resolves to the outcome, or to nothing if an offered price was not taken.
 */
export async function deal(number, instrument, path, body, order) {
  const { symbol, execution } = instrument;
  const { why } = body;
  if (execution === "request" && !why) {
    const { offer } = await send(number, "POST", "/quote", { symbol, lots: order.lots });
    const isTaken = await offerOf("Quote", offer, { side: order.side });
    return isTaken ? send(number, "POST", path, { ...body, quote: offer.id }) : undefined;
  }
  const priced = execution === "instant" ? { price: order.seen, deviation: order.deviation ?? 0 } : {};
  let request = [path, { ...body, ...priced }];
  for (;;) {
    try {
      return await send(number, "POST", ...request);
    } catch (error) {
      if (error.code !== "requote") throw error;
      const { offer } = error.answer;
      if (!(await offerOf("Requote", offer, order))) return undefined;
      request = ["/accept", { offer: offer.id, why }];
      order = { ...order, seen: order.side === "buy" ? offer.ask : offer.bid };
    }
  }
}

export function inWords(operation) {
  const { group, kind, ticket, symbol, reason } = operation;
  if (group === "money") return `${f.title(kind)}: ${f.grouped(operation.amount)}`;
  const what = `${f.words(operation.side)} ${f.lots(operation.lots)} ${symbol} at ${operation.price}`;
  const cause = ["client", "modify", ""].includes(reason) ? "" : ` (${f.words(reason)})`;
  const profit = operation.profit === null ? "" : `, profit ${f.grouped(operation.profit)}`;
  return `${{ open: "Opened", close: "Closed" }[kind] ?? f.title(kind)} #${ticket}${cause}: ${what}${profit}`;
}

/** Announces an outcome. A deal's own postings get no separate message. */
export function announce({ operations }, tone = "good") {
  const trades = operations.filter((operation) => operation.group !== "money");
  for (const operation of (trades.length ? trades : operations).slice(-3)) toast(inWords(operation), tone);
}
