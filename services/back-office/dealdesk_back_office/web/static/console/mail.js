// E-mail that has not been delivered, sending it again, and writing to every client.

import { post } from "../lib/api.js";
import * as f from "../lib/format.js";
import { component, ref } from "../lib/view.js";
import { accountLink, action, badge, note, panel } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";
import { WHY } from "../parts/fields.js";
import { buttons, figure, List, prose, text } from "../parts/table.js";
import { sendNotice } from "./announcements.js";

export const Mail = component([], () => {
  const version = ref(0);
  const resend = (title, which) =>
    ask({
      title,
      intro: () => note("It goes to the address that the client has now. Nothing that was delivered is sent again."),
      fields: [WHY],
      action: "Send again",
      submit: (values) => post("/mail/undelivered/resend", { ...which, ...values }),
      done: ({ letters }) => `${f.count(letters, "letter")} will be sent again`,
    }).then(() => version.value++);
  const again = (label, title, which) => action(label, () => resend(title, which), { needs: "clients" });
  const columns = [
    text("Time", (letter) => f.moment(letter.time), "quiet"),
    figure("Account", (letter) => (letter.account ? accountLink(letter.account) : "")),
    text("To", (letter) => letter.address),
    prose("Subject", (letter) => letter.subject),
    text("State", (letter) => badge(letter.delivery)),
    prose("Why", (letter) => letter.why),
    buttons(({ id, account }) => again("Send again…", `Send letter ${id} again`, { letter: id, account })),
  ];
  const layout = {
    columns,
    key: (letter) => `${letter.id} ${letter.account}`,
    cards: true,
    empty: "All e-mail is delivered.",
  };
  return () =>
    panel(
      {
        title: "Undelivered e-mail",
        tools: [
          action("Write to every client…", () => sendNotice(), { needs: "clients" }),
          again("Send all again…", "Send all undelivered e-mail again", {}),
        ],
      },
      List({ path: "/mail/undelivered", query: {}, seconds: 3, version: version.value, layout }),
    );
});
