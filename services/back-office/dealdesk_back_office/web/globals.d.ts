// Names that every script of the pages may use. Only the type check reads this file.

// The two libraries are loaded as plain scripts, each of which sets one global.
declare var Vue: typeof import("vue");
declare var LightweightCharts: typeof import("lightweight-charts");

declare module "*/libraries/lightweight-charts.js";

/** A JSON object from the API. Its fields are not checked here, but by the tests in a real browser. */
// biome-ignore lint/suspicious/noExplicitAny: This is the one place where that is said.
type Answer = Record<string, any>;
