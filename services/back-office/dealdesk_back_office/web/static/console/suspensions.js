// Suspended payments, of one account or the whole desk.

import { get, post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { loaded } from "../lib/loading.js";
import { component } from "../lib/view.js";
import { accountLink, action, note, panel, shown } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { buttons, prose, table, text } from "../parts/table.js";

const NEEDS = { needs: "money" };

const whose = (account) => (account ? `account ${account}` : "the whole desk");

const suspend = (account) =>
  ask({
    title: `Suspend payments of ${whose(account)}`,
    intro: () => note("Withdrawals, transfers and returns are refused until you resume. Deposits and trading go on."),
    fields: [WHY],
    action: "Suspend",
    danger: true,
    submit: (values) => post("/payment-suspensions", { ...values, account }),
    done: "Payments are suspended",
  });

const resume = (account) =>
  ask({
    title: `Resume payments of ${whose(account)}`,
    fields: [WHY],
    action: "Resume",
    submit: (values) => post("/payment-suspensions/resume", { ...values, account }),
    done: "The suspension is lifted",
  });

/** With an account, it shows only the suspensions that cover it. */
export const Suspensions = component(["account"], (props) => {
  const found = loaded(() => get("/payment-suspensions"), { seconds: 5 });
  const covers = (row) => !props.account || !row.account || row.account === props.account;
  const columns = [
    text("Account", (row) => accountLink(row.account) || "All"),
    text("Since", (row) => f.moment(row.time)),
    text("By", (row) => row.by),
    prose("Reason", (row) => row.why),
    buttons((row) => action("Resume…", () => resume(row.account).then(found.reload), NEEDS)),
  ];
  return () =>
    panel(
      {
        title: "Suspensions",
        tools: action(
          props.account ? "Suspend…" : "Suspend all…",
          () => suspend(props.account).then(found.reload),
          NEEDS,
        ),
      },
      shown(found, ({ items }) => table({ columns, rows: items.filter(covers), empty: "Nothing is suspended." })),
    );
});
