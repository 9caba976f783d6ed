// Shows the login form, and then the dealer console or the terminal, by role.

import { route } from "./lib/route.js";
import { me, resume } from "./lib/session.js";
import { component, createApp, el, shallowRef, watch } from "./lib/view.js";
import { note, problem } from "./parts/basics.js";
import { factorRequired, Reset } from "./parts/credentials.js";
import { Dialogs, dialogs } from "./parts/dialog.js";
import { Login } from "./parts/login.js";
import { Toasts, toast, toasts } from "./parts/toasts.js";

/** @type {import("vue").ShallowRef<(() => unknown) | null>} */
const screen = shallowRef(null);

watch(me, async (who, before) => {
  if (who?.login === before?.login && who?.role === before?.role) return;
  screen.value = null;
  dialogs.length = toasts.length = 0;
  if (!who) return;
  const module = await import(who.role === "client" ? "./terminal/terminal.js" : "./console/console.js").catch(
    (error) => ({
      default: () => el("main", problem(`The page did not load; reload it. ${error.message}`)),
    }),
  );
  if (me.value?.login === who.login) screen.value = module.default;
});

function content() {
  if (route.value.page === "reset") return Reset();
  if (!me.value) return Login();
  if (me.value.must_add_two_factor) return factorRequired();
  return screen.value?.() ?? el("main", note("Loading…", "loading"));
}

const Root = component([], () => () => [content(), Dialogs(), Toasts()]);

await resume();
// A browser's tabs share one session, so another tab may have changed who is logged in.
addEventListener("focus", () => me.value && resume());

const app = createApp({ render: () => el("div.app", Root()) });
app.config.errorHandler = (error) => {
  console.error(error);
  toast(`This page failed: ${error instanceof Error ? error.message : error}`, "bad");
};
app.mount("#app");
