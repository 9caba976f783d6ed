// The chart's indicators, worked out from the bars' closes by the trading-signals library. It loads on first use.

import { remembered } from "../lib/remembered.js";
import { colour } from "../lib/theme.js";
import { shallowRef } from "../lib/view.js";
import { ask } from "../parts/dialog.js";

const PERIOD_MAX = 200;
const FILES = [
  "trend/SMA/SMA",
  "trend/EMA/EMA",
  "volatility/BBANDS/BollingerBands",
  "momentum/RSI/RSI",
  "momentum/MACD/MACD",
];

// `lines` gives each line's colour, by its key in the library's result. One with `isBelow` gets a pane of its own.
/** @type {Record<string, Answer>} */
const KINDS = {
  SMA: { label: "Moving average", period: 20, make: ({ SMA }, n) => new SMA(n), lines: { value: "series-1" } },
  EMA: {
    label: "Exponential moving average",
    period: 50,
    make: ({ EMA }, n) => new EMA(n),
    lines: { value: "series-2" },
  },
  BB: {
    label: "Bollinger Bands",
    period: 20,
    make: ({ BollingerBands }, n) => new BollingerBands(n, 2),
    lines: { lower: "series-4", middle: "series-4", upper: "series-4" },
  },
  RSI: {
    label: "Relative strength index",
    period: 14,
    make: ({ RSI }, n) => new RSI(n),
    lines: { value: "series-3" },
    isBelow: true,
    digits: 1,
    guides: [30, 70],
  },
  MACD: {
    label: "MACD (12, 26, 9)",
    make: ({ MACD, EMA }) => new MACD(new EMA(12), new EMA(26), new EMA(9)),
    lines: { histogram: "line", macd: "series-1", signal: "series-2" },
    isBelow: true,
  },
};

// As "SMA=20&MACD=".
export const chosenIndicators = remembered("indicators", "");
const chosen = () =>
  new Map([...new URLSearchParams(chosenIndicators.value)].filter(([name]) => Object.hasOwn(KINDS, name)));

export function chooseIndicators() {
  const fieldsOf = (name, { label, period } = KINDS[name]) => [
    { name, label, kind: "check", value: chosen().has(name) },
    period && {
      name: `${name}_period`,
      label: `${label}, bars`,
      kind: "whole",
      value: chosen().get(name) ?? `${period}`,
      when: (entered) => entered[name],
      check: (bars) => (bars < 2 || bars > PERIOD_MAX) && `From 2 to ${PERIOD_MAX}`,
    },
  ];
  return ask({
    title: "Indicators",
    fields: Object.keys(KINDS).flatMap((name) => fieldsOf(name)),
    action: "Show",
    submit(values) {
      const pairs = Object.keys(KINDS)
        .filter((name) => values[name])
        .map((name) => `${name}=${values[`${name}_period`] ?? ""}`);
      chosenIndicators.value = pairs.join("&");
    },
  });
}

async function library() {
  const modules = await Promise.all(FILES.map((file) => import(`../libraries/trading-signals/${file}.js`)));
  return Object.assign({}, ...modules);
}

/** Draws on a chart. `legend` has each indicator's name, colour and latest figures. */
export function indicatorsOn(chart) {
  const { LineSeries, HistogramSeries } = globalThis.LightweightCharts;
  /** @type {import("vue").ShallowRef<Answer[]>} */
  const legend = shallowRef([]);
  let drawn = [];
  let [turn, lastTime, signature] = [0, 0, ""];

  function add(name, period, pane, digits) {
    const kind = KINDS[name];
    const precision = kind.digits ?? digits;
    const lines = Object.entries(kind.lines).map(([key, tone]) => {
      const options = {
        color: colour(tone),
        lineWidth: 1,
        priceLineVisible: false,
        lastValueVisible: false,
        crosshairMarkerVisible: false,
        priceFormat: { type: "price", precision, minMove: 10 ** -precision },
      };
      return { key, series: chart.addSeries(key === "histogram" ? HistogramSeries : LineSeries, options, pane) };
    });
    for (const price of kind.guides ?? [])
      lines[0].series.createPriceLine({ price, color: colour("line"), axisLabelVisible: false });
    return { title: `${name} ${period}`.trim(), kind, period: Number(period), precision, lines };
  }

  /** Gives one point for each line, or none while the indicator has seen too few bars. */
  function pointsOf(each, { time, close }, replaces) {
    const result = each.state.update(close, replaces);
    each.points =
      each.state.isStable && result !== null
        ? each.lines.map(({ key }) => ({ time, value: result[key] ?? result }))
        : [];
    return each.points;
  }

  function tell() {
    legend.value = drawn.map(({ title, kind, points, precision }) => ({
      title,
      tone: Object.values(kind.lines).at(-1),
      figures: points.map(({ value }) => value.toFixed(precision)).join(" ") || "needs more bars",
    }));
  }

  /** Works everything out afresh. `bars()` is read once the library has loaded, so that no price is missed. */
  async function draw(bars, digits) {
    const mine = ++turn;
    const classes = chosen().size ? await library() : {};
    if (mine !== turn) return;
    // The lines are kept where they can be, so that panes which the user has resized stay as they are.
    const wanted = [chosenIndicators.value, digits, colour("line")].join();
    if (wanted !== signature) {
      for (const { series } of drawn.flatMap(({ lines }) => lines)) chart.removeSeries(series);
      let panes = 0;
      drawn = [...chosen()].map(([name, period]) => add(name, period, KINDS[name].isBelow ? ++panes : 0, digits));
      chart.panes()[0].setStretchFactor(3);
      signature = wanted;
    }
    const every = bars();
    for (const each of drawn) {
      Object.assign(each, { state: each.kind.make(classes, each.period), points: [] });
      const rows = every.map((bar) => pointsOf(each, bar, false)).filter((points) => points.length);
      for (const [place, { series }] of each.lines.entries()) series.setData(rows.map((points) => points[place]));
    }
    lastTime = every.at(-1)?.time ?? 0;
    tell();
  }

  /** Takes the newest bar, which may be a change of the one before. */
  function update(bar) {
    if (bar.time < lastTime) return;
    for (const each of drawn) {
      for (const [place, point] of pointsOf(each, bar, bar.time === lastTime).entries())
        each.lines[place].series.update(point);
    }
    lastTime = bar.time;
    if (drawn.length) tell();
  }

  return { legend, draw, update, stop: () => turn++ };
}
