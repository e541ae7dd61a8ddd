import { printError } from "../base/format.js";
import { query as quietQuery, type Answer } from "../management/query.js";

export type { Answer };

/** Asks one question on UDP port 4342, and tells the user of a reply that cannot be read. */
export const query: typeof quietQuery = (to, source, encode) =>
  quietQuery(to, source, encode, {
    onUnreadable: ({ message }) => printError(`xtr: passed over a message that cannot be read: ${message}`),
  });
