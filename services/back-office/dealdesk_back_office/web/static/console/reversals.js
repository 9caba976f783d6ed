// Reversing a payment, and the dividends, swaps and splits that have been booked.

import { post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { component, ref } from "../lib/view.js";
import { action, facts, note, panel } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { buttons, List, prose, text } from "../parts/table.js";
import { impactOf } from "./impact.js";

export const reversePayment = (account, row) =>
  ask({
    title: `Reverse ${row.kind} ${row.number}`,
    intro: () => [
      facts([["It was", f.money(row.amount, account.currency)]]),
      note("A new entry takes it back, with any fee. The client is told."),
    ],
    fields: [WHY],
    action: "Reverse it",
    danger: true,
    submit: (values) => post(`/accounts/${account.number}/operations/${row.number}/reversal`, values),
    done: `The ${row.kind} is reversed`,
  });

function reverse(job) {
  const path = `/batch-jobs/${job.record}/reversal`;
  return ask({
    title: `Reverse the ${job.kind} of ${f.moment(job.time)}`,
    kind: "wide",
    intro: () => note(`${job.symbol ?? ""} ${job.words}`),
    fields: [
      job.kind === "swap" && { name: "symbol", label: "Only this symbol", optional: true },
      job.kind !== "split" && { name: "account", label: "Only this account", kind: "whole", optional: true },
      WHY,
    ],
    review: async ({ why: _, ...part }) => impactOf(await post(`${path}/preview`, part)),
    action: "Reverse it",
    danger: true,
    submit: (values) => post(path, values),
    done: ({ words, left_out_total: left }) => `Reversed ${words}${left ? `, but for ${left} left out` : ""}`,
  });
}

export const BatchJobs = component([], () => {
  const version = ref(0);
  const columns = [
    text("Time", (job) => f.moment(job.time), "quiet"),
    text("Symbol", (job) => job.symbol),
    prose("What", (job) => job.words + (job.reversals ? " (reversed, in whole or in part)" : "")),
    buttons((job) => action("Reverse…", () => reverse(job).then(() => version.value++), { needs: "terms" })),
  ];
  const layout = { columns, key: (job) => job.record, empty: "No dividend, swap or split has been booked." };
  return () => panel("Booked", List({ path: "/batch-jobs", size: 10, seconds: 5, version: version.value, layout }));
});
