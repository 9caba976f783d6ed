// The candle chart of bids, with the account's levels on it. Floats are used only for drawing.

import "../libraries/lightweight-charts.js";
import { get } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { remembered } from "../lib/remembered.js";
import { live, prices } from "../lib/stream.js";
import { colour, theme } from "../lib/theme.js";
import { component, computed, el, onMounted, onUnmounted, ref, watch } from "../lib/view.js";
import { button, choice, panel, problem } from "../parts/basics.js";

const PERIODS = [
  ["1", "M1"],
  ["5", "M5"],
  ["15", "M15"],
  ["60", "H1"],
  ["240", "H4"],
  ["1440", "D1"],
];
const BARS = 500;
const LEVELS_MAX = 60;
const SECOND = 1e6;

function levelsOf(symbol) {
  const { positions = [], orders = [] } = live.account ?? {};
  const levels = [...positions, ...orders]
    .filter((item) => item.symbol === symbol)
    .flatMap(({ ticket, side, kind = side, lots, open_price, price = open_price, sl, tp }) => [
      { price, title: `${f.words(kind)} ${f.lots(lots)}`, colour: kind.split("_")[0], isDashed: !side },
      sl && { price: sl, title: `S/L #${ticket}`, colour: "down", isDashed: true },
      tp && { price: tp, title: `T/P #${ticket}`, colour: "up", isDashed: true },
    ]);
  return levels.filter(Boolean).slice(0, LEVELS_MAX);
}

function paint(chart, series) {
  const [line, up, down] = ["line", "up", "down"].map(colour);
  const font = getComputedStyle(document.body).fontFamily;
  chart.applyOptions({
    layout: { background: { color: colour("panel") }, textColor: colour("quiet"), fontFamily: font, fontSize: 11 },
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

export const Candles = component(["symbol"], (props) => {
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
  let chart, series, last;
  let lines = [];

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
  }

  function drawLevels() {
    for (const line of lines) series.removePriceLine(line);
    lines = levels.value.map(({ price, title, isDashed, colour: name }) =>
      series.createPriceLine({
        price: Number(price),
        title,
        color: colour(name),
        lineWidth: 1,
        lineStyle: isDashed ? 2 : 0,
      }),
    );
    const kept = fit.value ? levels.value.map(({ price }) => Number(price)) : [];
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
  }

  onMounted(() => {
    [chart, series] = makeChart(element.value, globalThis.LightweightCharts);
    repaint();
    watch(theme, repaint);
    watch(() => found.data, drawBars, { immediate: true });
    watch(() => prices.get(props.symbol), drawPrice, { flush: "post" });
    watch([levels, fit], drawLevels);
  });
  onUnmounted(() => chart.remove());

  return () => {
    const tools = [
      button("Fit levels", () => (fit.value = fit.value ? "" : "yes"), { "aria-pressed": Boolean(fit.value) }),
      choice("Period", PERIODS, minutes.value, (period) => (minutes.value = period)),
    ];
    const said = levels.value.map(({ title, price }) => `; ${title} at ${price}`).join("");
    return panel(
      { title: props.symbol, class: "chart", tools },
      found.error && problem(found.error.message),
      el("div.candles", { ref: element, role: "img", "aria-label": `Candles of ${props.symbol} bids${said}` }),
      el(
        "a.credit",
        { href: "https://www.tradingview.com/", target: "_blank", rel: "noreferrer" },
        "TradingView Lightweight Charts™",
      ),
    );
  };
});
