// Asks the server what a request would come to while it is being typed. The pages hold no trading rule.

import { post } from "../lib/api.js";
import { loaded } from "../lib/loading.js";
import { live } from "../lib/stream.js";
import { UNPRICED } from "./market.js";

/**
 * `request()` gives the body of a preview, or nothing while the form is incomplete. Gives a function that says why that
 * request would be refused. With no answer it says nothing: the request can then be sent, and is judged in any case.
 * `complete(body)` may finish the body with the server's help.
 */
export function previewed(number, request, complete = async (body) => body) {
  async function ask() {
    const body = request();
    return (
      body && { asked: JSON.stringify(body), ...(await post(`/accounts/${number}/preview`, await complete(body))) }
    );
  }

  const answer = loaded(ask, { subject: request, seconds: 1, version: () => live.changes });
  return () => {
    const { asked, outcome, message, detail } = answer.data || {};
    if (answer.error || !asked || asked !== JSON.stringify(request())) return undefined;
    // The stream tells sooner when a price is back.
    if (outcome === "done" || outcome in UNPRICED) return undefined;
    return detail ? `${message}: ${detail}` : message;
  };
}
