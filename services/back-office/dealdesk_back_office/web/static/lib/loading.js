// Data that a component reads from the API.

import { onUnmounted, shallowReactive, watch } from "./view.js";

const RETRY_SECONDS = 3;
const REST_TIMES = 4; // a slow answer is asked for again no sooner than this many times as long as it took

/**
 * Gives {data, error, reload}. It loads again whenever what `subject` gives changes, and every `seconds` while the
 * tab is in view. A new subject drops the old data at once, unless `keep`.
 * @param {() => unknown} load
 * @param {{subject?: () => unknown, seconds?: number | (() => number), version?: () => unknown, keep?: boolean}} options
 */
export function loaded(load, { subject = () => null, seconds = () => 0, version = () => 0, keep = false } = {}) {
  /** @type {{data: Answer | null, error: import("./api.js").ApiError | null, isOld: boolean, reload(): Promise<void>}} */
  const state = shallowReactive({ data: null, error: null, isOld: false, reload });
  let turn = 0;
  let timer;

  async function reload() {
    clearTimeout(timer);
    const mine = ++turn;
    const began = performance.now();
    const outcome = await attempt(load);
    if (mine !== turn) return;
    Object.assign(state, outcome, { isOld: false });
    const mayPass = state.error?.isInDoubt || state.error?.status === 429;
    const pause = (typeof seconds === "function" ? seconds() : seconds) || (mayPass ? RETRY_SECONDS : 0);
    if (pause) again(Math.max(pause * 1000, state.error ? 0 : REST_TIMES * (performance.now() - began)));
  }

  function again(milliseconds) {
    timer = setTimeout(() => (document.hidden ? again(500) : reload()), milliseconds);
  }

  function start() {
    Object.assign(state, keep ? { isOld: true } : { data: null, error: null });
    reload();
  }

  watch(() => JSON.stringify(subject()), start, { immediate: true });
  watch(version, reload);
  onUnmounted(() => {
    turn++;
    clearTimeout(timer);
  });
  return state;
}

async function attempt(load) {
  try {
    return { data: await load(), error: null };
  } catch (error) {
    return { error };
  }
}
