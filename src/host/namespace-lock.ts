import { once } from "node:events";
import { createServer } from "node:net";
import { codeOf, UserError } from "../base/errors.js";

/**
 * Makes this the only forwarding router of its network namespace, and returns the release. An abstract
 * socket belongs to the namespace and goes with its process, however that ends.
 */
export async function lockNamespace(): Promise<() => void> {
  const server = createServer((socket) => socket.destroy()).listen("\0xtr-forwarding");
  try {
    await once(server, "listening");
  } catch (error) {
    if (codeOf(error) !== "EADDRINUSE") throw error;
    throw new UserError("another xtr is already running in this network namespace; see `xtr show`");
  }
  return () => server.close();
}
