// A report's columns as bars or lines. Floats are used only for drawing, and the table below has every figure.

import { grouped } from "../lib/format.js";
import { component, el, onMounted, onUnmounted, ref } from "../lib/view.js";

const HEIGHT = 220;
const EDGE = { left: 52, right: 8, top: 10, bottom: 24 };
const GRID_LINES = 4;
const BAR_WIDTH_MAX = 48;
const CHARACTER_WIDTH = 7;

const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

/** Round values that take in zero and every figure. */
function gridValues(values) {
  const low = values.reduce((a, b) => Math.min(a, b), 0);
  const high = values.reduce((a, b) => Math.max(a, b), 0) || (low ? 0 : 1);
  const rough = Math.max((high - low) / GRID_LINES, values.every(Number.isInteger) ? 1 : 0);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * ([1, 2, 5].find((times) => times * unit >= rough) ?? 10);
  const [first, last] = [Math.floor(low / step), Math.ceil(high / step)];
  return Array.from({ length: last - first + 1 }, (_, place) => (first + place) * step);
}

/** `series` are columns of the report, and `chart` is its description of the chart. */
export const ReportChart = component(["title", "rows", "series", "chart"], (props) => {
  const [element, width] = [ref(), ref(300)];
  const sizes = new ResizeObserver(([entry]) => (width.value = entry.contentRect.width || width.value));
  onMounted(() => sizes.observe(element.value));
  onUnmounted(() => sizes.disconnect());

  function picture({ title, rows, series, chart }) {
    const grid = gridValues(rows.flatMap((row) => series.map(({ key }) => Number(row[key]))));
    const [low, high, right] = [grid[0], grid.at(-1) ?? 1, width.value - EDGE.right];
    const slot = (right - EDGE.left) / rows.length;
    const x = (place) => EDGE.left + (place + 0.5) * slot;
    const y = (value) => EDGE.top + ((high - value) / (high - low)) * (HEIGHT - EDGE.top - EDGE.bottom);
    const nameOf = (row) => String(row[chart.label]);
    const labelWidth = CHARACTER_WIDTH * (2 + rows.reduce((most, row) => Math.max(most, nameOf(row).length), 0));
    const every = Math.ceil(labelWidth / slot);
    const barWidth = Math.min((0.8 * slot) / series.length, BAR_WIDTH_MAX);
    const tip = (row, column) => el("title", `${nameOf(row)}, ${column.title}: ${grouped(row[column.key])}`);

    const bars = (column, nth) =>
      rows.map((row, place) => {
        const value = Number(row[column.key]);
        const box = {
          x: x(place) + (nth - series.length / 2) * barWidth,
          y: y(Math.max(value, 0)),
          width: barWidth,
          height: Math.abs(y(value) - y(0)),
          class: column.kind === "result" && (value < 0 ? "down" : "up"),
        };
        return value !== 0 && el("rect", box, tip(row, column));
      });

    const line = (column) => [
      el("polyline", { points: rows.map((row, place) => `${x(place)},${y(row[column.key])}`).join(" ") }),
      rows.map((row, place) =>
        el("circle", { cx: x(place), cy: y(row[column.key]), r: Math.min(3, slot / 2) }, tip(row, column)),
      ),
    ];

    function label(row, place) {
      const at = Math.min(Math.max(x(place), labelWidth / 2), width.value - labelWidth / 2 + CHARACTER_WIDTH);
      const fits = place % every === 0 && (every === 1 || at >= x(place));
      return fits && el("text", { x: at, y: HEIGHT - 6, "text-anchor": "middle" }, nameOf(row));
    }

    const what = [title, ...series.map((column) => column.title)].filter(Boolean).join(", ");
    return el(
      "svg",
      { height: HEIGHT, role: "img", "aria-label": `Chart of ${what}` },
      grid.map((value) => [
        el("line", { class: { zero: !value }, x1: EDGE.left, x2: right, y1: y(value), y2: y(value) }),
        el("text", { x: EDGE.left - 6, y: y(value) + 4, "text-anchor": "end" }, short.format(value)),
      ]),
      series.map((column, nth) => el(`g.series-${nth + 1}`, (chart.kind === "lines" ? line : bars)(column, nth))),
      rows.map(label),
    );
  }

  const key = (column, nth) =>
    el("span", column.kind !== "result" && el(`span.swatch.series-${nth + 1}`), column.title);
  return () =>
    el(
      "figure.report-chart",
      { ref: element },
      el("figcaption", Boolean(props.title) && el("strong", props.title), props.series.map(key)),
      picture(props),
    );
});
