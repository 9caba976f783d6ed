// A requote or a quote on request, with the seconds left to take it.

import * as f from "../lib/format.js";
import { serverTime } from "../lib/stream.js";
import { component, el, onUnmounted, ref } from "../lib/view.js";
import { button, problem } from "../parts/basics.js";
import { show } from "../parts/dialog.js";
import { obstacle } from "./market.js";

/** Resolves to true if it is accepted in time. */
export const offerOf = (title, offer, order) => show(title, (close) => Offer({ offer, order, close }), "offer");

const Offer = component(["offer", "order", "close"], ({ offer, order, close }) => {
  const secondsLeft = () => Math.max(0, (offer.until - serverTime()) / 1e6);
  const atFirst = secondsLeft();
  const left = ref(atFirst);
  const timer = setInterval(() => (left.value = Math.min(left.value, secondsLeft())), 50);
  onUnmounted(() => clearInterval(timer));

  const price = order.side === "buy" ? offer.ask : offer.bid;
  const accept = () => secondsLeft() && !obstacle(offer.symbol) && close(true);
  const onKeydown = (event) => event.repeat && event.preventDefault(); // the key that sent the order may still be down

  return () => {
    const trouble = left.value ? obstacle(offer.symbol) : "The offer has expired. Nothing was dealt.";
    return el(
      "div",
      { onKeydown },
      el("p", f.side(order.side), ` ${f.lots(offer.lots)} ${offer.symbol}`, order.seen && `, asked at ${order.seen}`),
      el("p.offered", { class: { quiet: trouble } }, price),
      el("progress", { max: atFirst || 1, value: left.value, "aria-hidden": true }),
      trouble ? problem(trouble) : el("p.quiet", { role: "timer" }, `${left.value.toFixed(1)} s left`),
      el(
        "footer",
        button("Accept", accept, { class: "primary", disabled: Boolean(trouble), autofocus: true }),
        button(left.value ? "Reject" : "Close", () => close(false)),
      ),
    );
  };
});
