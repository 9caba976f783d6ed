// The candle chart of bids, with the account's levels, its alerts and the indicators on it. Floats are used only for drawing.

import "../libraries/lightweight-charts.js";
import { get } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { remembered } from "../lib/remembered.js";
import { live, prices } from "../lib/stream.js";
import { colour, theme } from "../lib/theme.js";
import { component, computed, el, onMounted, onUnmounted, ref, shallowRef, watch } from "../lib/view.js";
import { action, button, choice, panel, problem } from "../parts/basics.js";
import { toast } from "../parts/toasts.js";
import { addAlert } from "./alerts.js";
import { Handles, levelsOf } from "./handles.js";
import { chooseIndicators, chosenIndicators, indicatorsOn } from "./indicators.js";

const PERIODS = [
  ["1", "M1"],
  ["5", "M5"],
  ["15", "M15"],
  ["60", "H1"],
  ["240", "H4"],
  ["1440", "D1"],
];
const BARS = 500;
const SECOND = 1e6;

function paint(chart, series) {
  const [line, up, down] = ["line", "up", "down"].map(colour);
  const font = getComputedStyle(document.body).fontFamily;
  chart.applyOptions({
    layout: {
      background: { color: colour("panel") },
      textColor: colour("quiet"),
      fontFamily: font,
      fontSize: 11,
      panes: { separatorColor: line },
    },
    grid: { vertLines: { color: colour("faint") }, horzLines: { color: colour("faint") } },
    rightPriceScale: { borderColor: line },
    timeScale: { borderColor: line },
  });
  series.applyOptions({ upColor: up, downColor: down, wickUpColor: up, wickDownColor: down, borderVisible: false });
}

function makeChart(element, { createChart, CandlestickSeries, TickMarkType }) {
  const moment = (seconds) => f.moment(seconds * SECOND);
  const tickMarkFormatter = (time, type) =>
    type < TickMarkType.Time ? moment(time).slice(5, 10) : moment(time).slice(11, 16);
  const chart = createChart(element, {
    autoSize: true,
    layout: { attributionLogo: false }, // it writes markup, which the page forbids; the credit is a link below
    crosshair: { mode: 0 },
    rightPriceScale: { entireTextOnly: true },
    localization: { locale: "en", timeFormatter: (time) => moment(time).slice(0, 16) },
    timeScale: { timeVisible: true, rightOffset: 14, barSpacing: 8, tickMarkFormatter },
  });
  // On a phone the chart is created while hidden, when it has no width to lay the bars out in.
  let width = 0;
  chart.timeScale().subscribeSizeChange((now) => {
    if (now && !width) chart.timeScale().resetTimeScale();
    width = now;
  });
  return [chart, chart.addSeries(CandlestickSeries)];
}

export const Candles = component(["symbol", "alerts"], (props) => {
  const [element, minutes, fit] = [ref(), remembered("minutes", "1"), remembered("fit", "yes")];
  const found = loaded(
    () => get("/bars", { symbol: props.symbol, account: live.account?.number, minutes: minutes.value, limit: BARS }),
    {
      subject: () => [props.symbol, minutes.value],
      seconds: 30,
    },
  );
  const levels = computed((before) => {
    const now = levelsOf(props.symbol);
    return JSON.stringify(now) === JSON.stringify(before) ? before : now;
  });
  const alerts = computed(() => props.alerts.filter(({ symbol }) => symbol === props.symbol));
  const [scale, draft, indicators] = [shallowRef(), shallowRef(), shallowRef()];
  let chart, series, last;
  let lines = [];

  /** The chart calls this before each drawing, so the handles follow every scroll, zoom and change of size. */
  function updateAllViews() {
    const y = (price) => series.priceToCoordinate(Number(price));
    const now = { ...chart.paneSize(0), ends: [0, 100].map((at) => series.coordinateToPrice(at)) };
    if (JSON.stringify(now) !== JSON.stringify(scale.value))
      scale.value = { ...now, y, price: (at) => series.coordinateToPrice(at) };
  }

  function drawIndicators() {
    indicators.value
      .draw(() => series.data(), live.instruments.get(props.symbol).digits)
      .catch((error) => toast(`The indicators could not be drawn. ${error.message}`, "bad"));
  }

  function drawBars() {
    const { digits } = live.instruments.get(props.symbol);
    const bars = (found.data?.items ?? []).map(({ time, open, high, low, close }) => ({
      time: time / SECOND,
      open: +open,
      high: +high,
      low: +low,
      close: +close,
    }));
    series.applyOptions({ priceFormat: { type: "price", precision: digits, minMove: 10 ** -digits } });
    series.setData(bars);
    if (!found.data) chart.priceScale("right").applyOptions({ autoScale: true });
    last = bars.at(-1);
    drawPrice();
    drawIndicators();
  }

  function drawPrice() {
    const price = prices.get(props.symbol);
    if (!found.data || !price?.bid) return;
    const [span, start, bid] = [minutes.value * 60, last?.time ?? 0, Number(price.bid)];
    const time = start + Math.floor((price.time / SECOND - start) / span) * span;
    if (time < start) return;
    const bar = last?.time === time ? last : { time, open: bid, high: bid, low: bid };
    last = { ...bar, high: Math.max(bar.high, bid), low: Math.min(bar.low, bid), close: bid };
    series.update(last);
    indicators.value.update(last);
  }

  function drawLevels() {
    for (const line of lines) series.removePriceLine(line);
    const { Solid, Dashed, Dotted } = globalThis.LightweightCharts.LineStyle;
    const line = (price, tone, lineStyle, more) =>
      series.createPriceLine({ price: Number(price), color: colour(tone), lineWidth: 1, lineStyle, ...more });
    const set = levels.value.filter(({ price }) => price);
    lines = [
      ...set.map((level) => line(level.price, level.colour, level.field ? Dashed : Solid)),
      ...alerts.value.map(({ price }) => line(price, "warn", Dotted, { title: "Alert" })),
      ...(draft.value ? [line(draft.value.price, draft.value.level.colour, Solid, { lineWidth: 2 })] : []),
    ];
    // The scale must not move under a level that is being dragged.
    if (draft.value?.isHeld) return;
    const kept = [...(fit.value ? set : []), ...(draft.value ? [draft.value] : [])].map(({ price }) => Number(price));
    series.applyOptions({
      autoscaleInfoProvider(ofBars) {
        const range = ofBars()?.priceRange;
        return range
          ? { priceRange: { minValue: Math.min(range.minValue, ...kept), maxValue: Math.max(range.maxValue, ...kept) } }
          : null;
      },
    });
  }

  function repaint() {
    paint(chart, series);
    drawLevels();
    drawIndicators();
  }

  onMounted(() => {
    [chart, series] = makeChart(element.value, globalThis.LightweightCharts);
    series.attachPrimitive({ updateAllViews });
    indicators.value = indicatorsOn(chart);
    repaint();
    watch(chosenIndicators, drawIndicators);
    watch(theme, repaint);
    watch(() => found.data, drawBars, { immediate: true });
    watch(() => prices.get(props.symbol), drawPrice, { flush: "post" });
    watch([levels, alerts, draft, fit], drawLevels);
  });
  onUnmounted(() => {
    indicators.value.stop();
    chart.remove();
  });

  return () => {
    const tools = [
      action("Alert…", () => addAlert(props.symbol)),
      button("Indicators…", chooseIndicators),
      button("Fit levels", () => (fit.value = fit.value ? "" : "yes"), { "aria-pressed": Boolean(fit.value) }),
      choice("Period", PERIODS, minutes.value, (period) => (minutes.value = period)),
    ];
    const said = levels.value.map(({ title, price }) => (price ? `; ${title} at ${price}` : "")).join("");
    const legend = indicators.value?.legend.value ?? [];
    const key = ({ title, tone, figures }) =>
      el("span", { style: { color: `var(--${tone})` } }, `${title}: ${figures}`);
    const onDraft = (now) => (draft.value = now);
    return panel(
      { title: props.symbol, class: "chart", tools },
      found.error && problem(found.error.message),
      legend.length > 0 && el("p.legend", legend.map(key)),
      el(
        "div.plot",
        { key: "plot" },
        el("div.candles", { ref: element, role: "img", "aria-label": `Candles of ${props.symbol} bids${said}` }),
        scale.value && Handles({ symbol: props.symbol, levels: levels.value, scale: scale.value, onDraft }),
      ),
      el(
        "a.credit",
        { href: "https://www.tradingview.com/", target: "_blank", rel: "noreferrer" },
        "TradingView Lightweight Charts™",
      ),
    );
  };
});
