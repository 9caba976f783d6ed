// What the broker tells its clients: maintenance, and notices to one account or to all.

import { get, post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { me } from "../lib/session.js";
import { live } from "../lib/stream.js";
import { component, el } from "../lib/view.js";
import { action, badge, facts, note, panel, shown } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { buttons, prose, Rows, text } from "../parts/table.js";

const TEXT = { name: "text", label: "Text", kind: "lines", length: 10_000 };

/** With no account it goes to every client. */
export const sendNotice = (account) =>
  ask({
    title: account ? `Write to account ${account}` : "Write to every client",
    kind: "wide",
    fields: [{ name: "subject", label: "Subject", length: 200 }, TEXT, WHY],
    review: (values) => [
      facts([
        ["To", el("strong", account ? `Account ${account}` : "Every client")],
        ["Subject", values.subject],
      ]),
      el("p.written", values.text),
    ],
    action: "Send",
    danger: !account,
    isKeyed: true,
    submit: (values, key) => post("/notices", { ...values, account }, key),
    done: "The notice is on its way",
  });

const announce = () =>
  ask({
    title: "Announce maintenance",
    fields: [
      { name: "start", label: "From", kind: "time", hint: `In the platform's zone, ${me.value?.timezone}` },
      { name: "end", label: "To", kind: "time", check: (end, { start }) => end <= start && "Must be after the start" },
      { ...TEXT, value: "The trade server may be unavailable." },
      WHY,
    ],
    review: (values) => [
      facts([
        ["From", values.start.replace("T", " ")],
        ["To", values.end.replace("T", " ")],
      ]),
      el("p.written", values.text),
      note("Every client is mailed. It stops nothing: if trading must stop, halt the instruments under Emergency."),
    ],
    action: "Announce it",
    isKeyed: true,
    submit: (values, key) => post("/maintenance", values, key),
    done: "The maintenance is announced",
  });

const callOff = (window) =>
  ask({
    title: `Call off the maintenance of ${f.moment(window.start)}`,
    intro: () => note("If it has begun, it ends now."),
    fields: [WHY],
    action: "Call it off",
    submit: (values) => post(`/maintenance/${window.id}/cancel`, values),
    done: "The maintenance is called off",
  });

export const Maintenance = component([], () => {
  const found = loaded(() => get("/maintenance", { past: true }), { seconds: 10 });
  const isOver = (window) => window.end <= live.time;
  const state = (window) =>
    isOver(window) ? badge("over") : window.start <= live.time ? badge("under_way", "bad") : badge("to_come", "warn");
  const columns = [
    text("From", (window) => f.moment(window.start), "double"),
    text("To", (window) => f.moment(window.end), "double"),
    text("State", state),
    prose("Text", (window) => window.text),
    buttons((window) => !isOver(window) && action("Call off…", () => callOff(window).then(found.reload))),
  ];
  const layout = { columns, key: (window) => window.id, cards: true, empty: "No maintenance has been announced." };
  return () =>
    panel(
      { title: "Maintenance", tools: action("Announce…", () => announce().then(found.reload)) },
      shown(found, ({ items }) => Rows({ rows: items.toReversed(), layout })),
    );
});
