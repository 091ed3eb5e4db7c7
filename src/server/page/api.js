// Calls to the server.

/** @typedef {{ query: string, strategy: string, form: string }} Question */
/** @typedef {{ file: string, line: number, column: number }} Place */
/** @typedef {{ error: string, hint?: string, place?: Place }} Diagnostic */

export class Failure extends Error {
  /** @param {Diagnostic} reply */
  constructor({ error, hint, place }) {
    const elsewhere = place && place.file !== "the query";
    super(`${elsewhere ? `${place.file}:${place.line}: ` : ""}${error}${hint ? ` (${hint})` : ""}`);
    /** Where in the query it is. */
    this.place = elsewhere ? undefined : place;
  }
}

/**
 * @param {string} name
 * @param {Record<string, string | string[]>} parameters
 * @param {AbortSignal} [signal] aborting stops the work in the server too
 * @returns {Promise<Response>}
 */
export async function post(name, parameters, signal) {
  const body = new URLSearchParams();
  for (const [key, values] of Object.entries(parameters)) [values].flat().forEach((value) => body.append(key, value));
  const response = await fetch(`api/${name}`, { method: "POST", body, signal });
  if (response.ok) return response;
  const isJson = response.headers.get("content-type")?.includes("json");
  throw new Failure(isJson ? await response.json() : { error: await response.text() });
}

/**
 * @template T
 * @param {string} name
 * @param {Record<string, string | string[]>} [parameters]
 * @param {AbortSignal} [signal]
 * @returns {Promise<T>}
 */
export async function call(name, parameters = {}, signal) {
  return (await post(name, parameters, signal)).json();
}
