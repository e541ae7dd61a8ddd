const TIMEOUT_MS = 10_000;

/**
 * Resolves to the router's answer, or to why there is none.
 * @template {object} T
 * @param {string} what
 * @returns {Promise<T | string>}
 */
export async function ask(what) {
  try {
    const response = await fetch(`page/${what}`, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    return await (response.ok ? response.json() : response.text());
  } catch {
    return "The router does not answer.";
  }
}
