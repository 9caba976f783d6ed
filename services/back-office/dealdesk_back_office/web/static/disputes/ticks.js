// Bid and ask, tick by tick, with levels and deals. Floats are used only for drawing.

import { precisely } from "../lib/format.js";
import { component, el, onMounted, onUnmounted, ref, shallowRef } from "../lib/view.js";
import { note } from "../parts/basics.js";

const HEIGHT = 260;
const EDGE = { left: 8, right: 72, top: 18, bottom: 26 };
const GRID_LINES = 5;
const LABEL_WIDTH = 130;

/** `chart` is {ticks, levels, marks, focus, span}; a tick's `state` may be struck, filled or ignored. `pick` gets a clicked tick. */
export const TickChart = component(["chart", "pick"], (props) => {
  const [element, width, pointed] = [ref(), ref(600), shallowRef()];
  const sizes = new ResizeObserver(([entry]) => (width.value = entry.contentRect.width || width.value));
  onMounted(() => sizes.observe(element.value));
  onUnmounted(() => sizes.disconnect());

  function picture({ ticks, levels = [], marks = [], focus, span }) {
    const { x, y, gridPrices, gridTimes } = scales(ticks, levels, marks, width.value);
    const [right, bottom] = [width.value - EDGE.right, HEIGHT - EDGE.bottom];
    const digits = Math.max(...ticks.map((tick) => tick.bid.split(".")[1]?.length ?? 0));
    const across = (kind, price) => el("line", { class: kind, x1: EDGE.left, x2: right, y1: y(price), y2: y(price) });
    const upright = (kind, time) => el("line", { class: kind, x1: x(time), x2: x(time), y1: EDGE.top, y2: bottom });
    const dot = (kind, time, price) => el("circle", { class: kind, cx: x(time), cy: y(price), r: 3.5 });
    const steps = (side) =>
      [...ticks.map((t, n) => (n ? `H${x(t.time)}V` : `M${x(t.time)} `) + y(t[side])), `H${right}`].join("");

    function nearest(event) {
      const box = event.currentTarget.getBoundingClientRect();
      const away = (tick) =>
        Math.hypot(x(tick.time) - event.clientX + box.x, (y(tick.bid) - event.clientY + box.y) / 8);
      return ticks.reduce((best, tick) => (away(tick) < away(best) ? tick : best));
    }

    function mark({ name, time, price }, place) {
      const isLate = x(time) > right / 2;
      const at = {
        x: x(time) + (isLate ? -7 : 7),
        y: y(price) + (place % 2 ? 12 : -7),
        "text-anchor": isLate ? "end" : "start",
      };
      return [dot("mark", time, price), el("text.named", at, `${name} at ${price}`)];
    }

    return el(
      "svg",
      {
        height: HEIGHT,
        role: "img",
        "aria-label": `${ticks.length} ticks from ${precisely(ticks[0].time)}`,
        onPointermove: (event) => (pointed.value = nearest(event)),
        onPointerleave: () => (pointed.value = null),
        onClick: (event) => props.pick?.(nearest(event), event),
      },
      span &&
        el("rect.span", {
          x: x(span[0]) - 3,
          width: Math.max(0, x(span[1]) - x(span[0])) + 6,
          y: EDGE.top,
          height: bottom - EDGE.top,
        }),
      gridPrices.map((price) => [
        across("grid", price),
        el("text", { x: right + 6, y: y(price) + 4 }, price.toFixed(digits)),
      ]),
      gridTimes.map((time) => [
        upright("grid", time),
        el("text", { x: x(time), y: HEIGHT - 6 }, precisely(time).slice(11)),
      ]),
      focus && upright("focus", focus),
      levels.map(({ name, price }) => [
        across("level", price),
        el("text.named", { x: EDGE.left + 2, y: y(price) - 4 }, `${name} ${price}`),
      ]),
      el("path.ask", { d: steps("ask") }),
      el("path.bid", { d: steps("bid") }),
      ticks.filter((tick) => tick.state).map((tick) => dot(tick.state, tick.time, tick.bid)),
      marks.map(mark),
      pointed.value && dot("pointed", pointed.value.time, pointed.value.bid),
    );
  }

  function caption({ ticks }) {
    const tick = pointed.value;
    const states = new Set(ticks.map((each) => each.state).filter(Boolean));
    return el(
      "figcaption",
      ["bid", "ask", ...states].map((name) => el("span.key", { class: name }, name)),
      tick && el("span", `${precisely(tick.time)}  ${tick.bid} / ${tick.ask}`),
    );
  }

  return () =>
    el(
      "figure.ticks",
      { ref: element },
      props.chart.ticks.length
        ? [picture(props.chart), caption(props.chart)]
        : note("The quote base has no quotes around this time."),
    );
});

function scales(ticks, levels, marks, width) {
  const prices = [
    ...ticks.flatMap((tick) => [tick.bid, tick.ask]),
    ...[...levels, ...marks].map((each) => each.price),
  ].map(Number);
  const times = [...ticks, ...marks].map((each) => each.time);
  const [low, high] = widened(Math.min(...prices), Math.max(...prices), prices[0] / 1e4);
  const [first, last] = [Math.min(...times), widened(Math.min(...times), Math.max(...times), 1e6)[1]];
  const room = width - EDGE.left - EDGE.right;
  const spaced = (number, from, step) => Array.from({ length: number }, (_, place) => from + place * step);
  const labels = Math.max(1, Math.floor(room / LABEL_WIDTH));
  return {
    x: (time) => EDGE.left + (room * (Math.min(last, Math.max(first, time)) - first)) / (last - first),
    y: (price) => EDGE.top + ((HEIGHT - EDGE.top - EDGE.bottom) * (high - price)) / (high - low),
    gridPrices: spaced(GRID_LINES, low, (high - low) / (GRID_LINES - 1)),
    gridTimes: spaced(labels, first, (last - first) / labels).map(Math.round),
  };
}

function widened(from, to, ifFlat) {
  const more = (to - from) * 0.06 || ifFlat;
  return [from - more, to + more];
}
