// Calls to the back office.

const SECONDS_MAX = 60;

export class ApiError extends Error {
  constructor(status, answer) {
    const text = answer.message ?? `The server answered with status ${status}`;
    super(text.charAt(0).toUpperCase() + text.slice(1));
    this.status = status;
    this.code = answer.error;
    this.answer = answer;
  }

  /** Whether the change may have been carried out despite this failure. */
  get isInDoubt() {
    return this.status === 0 || this.status >= 500;
  }
}

export const unauthorized = new EventTarget();

export const newKey = () => crypto.getRandomValues(new Uint32Array(4)).reduce((key, n) => key + n.toString(36), "web-");

export function withQuery(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export async function call(method, path, body, key) {
  const headers = { "X-Requested-With": "dealdesk", "Content-Type": "application/json" };
  const isFile = body instanceof Blob;
  if (isFile) headers["Content-Type"] = "text/csv";
  if (key) headers["Idempotency-Key"] = key;
  let response, answer;
  try {
    const signal = AbortSignal.timeout(SECONDS_MAX * 1000);
    response = await fetch(`/api${path}`, {
      method,
      headers,
      body: isFile ? body : body && JSON.stringify(body),
      signal,
    });
    answer = await response.json();
  } catch {
    throw response && !response.ok
      ? new ApiError(response.status, {})
      : new ApiError(0, { message: "The server does not answer" });
  }
  if (response.status === 401 && !["/me", "/login"].includes(path)) unauthorized.dispatchEvent(new Event("refused"));
  if (!response.ok) throw new ApiError(response.status, answer);
  return answer;
}

export const get = (path, query) => call("GET", withQuery(path, query));
export const post = (path, body = {}, key) => call("POST", path, body, key);
export const patch = (path, body, key) => call("PATCH", path, body, key);
