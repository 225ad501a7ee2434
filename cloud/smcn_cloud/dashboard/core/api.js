// Calls to the public API.

const TIMEOUT_MS = 30_000;
/** What serves this page. */
export const SERVER = document.documentElement.dataset.server ?? "twin";

/** The server has answered, and the answer is no. */
export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/**
 * A template tag that escapes each value, for a path or a query.
 * @param {TemplateStringsArray} texts @param {(string | number | boolean)[]} values
 */
export const url = (texts, ...values) => String.raw(texts, ...values.map(encodeURIComponent));

/**
 * @param {string} method
 * @param {string} path under /api/v1
 * @param {object} [body] a file goes as it is, and anything else as JSON
 * @returns {Promise<any>}
 */
export async function call(method, path, body, timeoutMs = TIMEOUT_MS) {
  const isFile = body instanceof Blob;
  const response = await fetch(`/api/v1/${path}`, {
    method,
    cache: "no-store",
    signal: AbortSignal.timeout(timeoutMs),
    headers: body ? { "Content-Type": isFile ? "application/octet-stream" : "application/json" } : {},
    body: isFile ? body : JSON.stringify(body),
  });
  if (response.ok) return response.status === 204 ? null : response.json();
  const { detail } = await response.json().catch(() => ({ detail: `the server answers ${response.status}` }));
  throw new Refusal(response.status, typeof detail === "string" ? detail : detail.map(fieldFault).join("; "));
}

/** @param {{loc: string[], msg: string}} fault */
const fieldFault = ({ loc, msg }) => `${loc.at(-1)}: ${msg.replace("Value error, ", "")}`;

/** @param {unknown} error */
export const explain = (error) => (error instanceof Refusal ? error.message : `the ${SERVER} does not answer`);
