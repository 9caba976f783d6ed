// Tables, and their pages. The arrow keys move between rows.

import { get } from "../lib/api.js";
import { grouped } from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { component, el, ref, watch } from "../lib/view.js";
import { button, note, shown } from "./basics.js";

const column =
  (kind) =>
  (title, cell, more = "") => ({ title, cell, class: `${kind} ${more}`.trim() });

export const text = column("");
export const figure = column("num");
export const prose = column("prose");
export const buttons = (cell) => ({ title: "", cell, class: "buttons" });

/**
 * @param {object} layout
 * @param {any[]} layout.columns Made by `text`, `figure` and the like. A false one is left out.
 * @param {any[]} layout.rows
 * @param {(row: any) => unknown} [layout.key]
 * @param {string} [layout.empty] What to say when there are no rows.
 * @param {(row: any) => unknown} [layout.rowClass]
 * @param {(row: any) => unknown} [layout.onPick]
 * @param {Record<string, unknown> | false} [layout.foot] The totals, by the titles of their columns.
 * @param {boolean} [layout.cards] A phone shows each row as a card.
 */
export function table({ columns, rows, key, empty = "Nothing to show.", rowClass, onPick, foot, cards }) {
  if (!rows.length) return note(empty);
  const kept = columns.filter(Boolean);
  const cells = (row) => kept.map((each) => el("td", { class: each.class, "data-label": each.title }, each.cell(row)));
  const line = (row, place) =>
    el("tr", { key: key?.(row) ?? place, class: rowClass?.(row), onClick: onPick && (() => onPick(row)) }, cells(row));
  return el(
    "div.scroll",
    { tabindex: 0 }, // so that the keys can scroll it
    el(
      "table",
      { class: { cards, pickable: onPick }, onKeydown: moveBetweenRows },
      el(
        "thead",
        el(
          "tr",
          kept.map((each) => el("th", { class: each.class, scope: "col" }, each.title)),
        ),
      ),
      el("tbody", rows.map(line)),
      foot &&
        el(
          "tfoot",
          el(
            "tr",
            kept.map((each) => el("td", { class: each.class }, foot[each.title] ?? "")),
          ),
        ),
    ),
  );
}

function moveBetweenRows(event) {
  const next = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
  if (!next || !event.target.matches("a, button")) return;
  const stops = (row) => [...row.querySelectorAll("a, button:enabled")];
  let row = event.target.closest("tr");
  const place = stops(row).indexOf(event.target);
  do row = row[next];
  while (row && !stops(row).length);
  if (!row) return;
  event.preventDefault();
  (stops(row)[place] ?? stops(row).at(-1)).focus();
}

function pager(where, previous, next) {
  if (!previous && !next) return null;
  return el(
    "div.pager",
    el("span", where),
    button("Previous", previous || null, { disabled: !previous }),
    button("Next", next || null, { disabled: !next }),
  );
}

const range = (start, length, total) => `${grouped(start + 1)}–${grouped(start + length)} of ${grouped(total)}`;

/** Pages of rows that are at hand. `layout` is what `table` takes, less the rows. */
export const Rows = component(["rows", "size", "layout"], (props) => {
  const wanted = ref(0);
  return () => {
    const { rows, size = 50 } = props;
    const page = Math.min(wanted.value, Math.max(0, Math.ceil(rows.length / size) - 1));
    const visible = rows.slice(page * size, (page + 1) * size);
    return [
      table({ ...props.layout, rows: visible }),
      pager(
        range(page * size, visible.length, rows.length),
        page > 0 && (() => (wanted.value = page - 1)),
        (page + 1) * size < rows.length && (() => (wanted.value = page + 1)),
      ),
    ];
  };
});

/** Pages of one of the API's lists. It loads again every `seconds`, and when `version` changes. */
export const List = component(["path", "query", "size", "seconds", "version", "layout"], (props) => {
  /** @type {import("vue").Ref<string[]>} */
  const cursors = ref([]);
  const size = () => props.size ?? 50;
  watch(
    () => JSON.stringify([props.path, props.query]),
    () => (cursors.value = []),
    { flush: "sync" },
  );
  const page = loaded(() => get(props.path, { ...props.query, limit: size(), cursor: cursors.value.at(-1) }), {
    subject: () => [props.path, props.query, cursors.value],
    seconds: () => props.seconds,
    version: () => props.version,
    keep: true,
  });
  const turn = (to) => () => {
    if (!page.isOld) cursors.value = to;
  };
  return () =>
    shown(page, ({ items, next, total }) => {
      const turned = cursors.value.length;
      const where = total ? range(turned * size(), items.length, total) : `Page ${turned + 1}`;
      const empty = next ? "Nothing in this stretch of the log. Next looks further." : props.layout.empty;
      return [
        table({ ...props.layout, rows: items, empty }),
        pager(
          page.isOld ? "Loading…" : where,
          turned > 0 && turn(cursors.value.slice(0, -1)),
          next && turn([...cursors.value, next]),
        ),
      ];
    });
});
