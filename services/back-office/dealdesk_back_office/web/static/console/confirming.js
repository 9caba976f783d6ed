// The second question that a dealer is asked when the server finds a change implausible.

import { problem } from "../parts/basics.js";
import { ask } from "../parts/dialog.js";

/** `send(more)` makes the call, with `more` added to its body. If the dealer backs out, the refusal stands. */
export async function confirming(send) {
  try {
    return await send({});
  } catch (error) {
    if (error.code !== "implausible") throw error;
    let failure = error;
    const result = await ask({
      title: "Is this a slip?",
      intro: () => problem(error.message),
      fields: [
        {
          name: "confirm",
          label: "I have checked the figures, and they are meant",
          kind: "check",
          check: (isTicked) => !isTicked && "Tick this, or cancel",
        },
      ],
      action: "Carry it out",
      danger: true,
      isKeyed: true,
      submit: () =>
        send({ confirm: true }).catch((later) => {
          failure = later;
          throw later;
        }),
    });
    if (result) return result;
    // It may have been carried out since, so the first dialog is given the latest failure.
    throw failure;
  }
}
