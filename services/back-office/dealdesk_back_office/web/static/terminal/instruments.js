// The terminal's page of specifications and what is coming.

import { get } from "../lib/api.js";
import { loaded } from "../lib/loading.js";
import { component, el } from "../lib/view.js";
import { shown } from "../parts/basics.js";
import { specifications } from "../parts/specifications.js";

export const Instruments = component(["account"], ({ account }) => {
  const found = loaded(() => get("/specifications", { account }), { seconds: 60 });
  return () => shown(found, (data) => el("div.stack", specifications(data)));
});
