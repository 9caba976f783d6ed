// The public page of specifications and the calendar. It needs no login.

import { ApiError, withQuery } from "./lib/api.js";
import { loaded } from "./lib/loading.js";
import { amend, route } from "./lib/route.js";
import { component, createApp, el } from "./lib/view.js";
import { choice, shown } from "./parts/basics.js";
import { brandHeading } from "./parts/brand.js";
import { specifications } from "./parts/specifications.js";

async function load() {
  const response = await fetch(withQuery("/public/specifications.json", { type: route.value.query.type }));
  const answer = await response.json();
  if (!response.ok) throw new ApiError(response.status, answer);
  return answer;
}

const Page = component([], () => {
  const found = loaded(load, { subject: () => route.value.query.type, seconds: 300, keep: true });
  const draw = (data) => {
    const types = data.public_types.map((name) => [name, name]);
    return el(
      "div.stack",
      brandHeading(),
      types.length > 1 && choice("Account type", types, data.account_type, (type) => amend({ type })),
      specifications(data),
    );
  };
  return () => el("main", shown(found, draw));
});

createApp({ render: () => el("div.app", Page()) }).mount("#app");
