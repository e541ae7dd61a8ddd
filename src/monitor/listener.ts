import { once } from "node:events";
import { createServer, type IncomingMessage, type Server } from "node:http";
import { codeOf, messageOf, UserError } from "../base/errors.js";
import type { ListenAddress } from "../config/metrics.js";

export const MAX_CONNECTIONS = 64;
const MAX_HEADER_BYTES = 8192;
/** Also bounds the answers that wait for a client that asks and does not read. */
const MAX_REQUESTS_PER_CONNECTION = 16;
const REQUEST_TIMEOUT_MS = 5000;
const IDLE_TIMEOUT_MS = 10_000;

const HEADERS = {
  "Content-Security-Policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  "Cross-Origin-Resource-Policy": "same-origin",
  "X-Content-Type-Options": "nosniff",
  "Referrer-Policy": "no-referrer",
  "Cache-Control": "no-store",
};

const REMEDIES = new Map([
  ["EADDRINUSE", "the port is taken; choose another, or stop the program that has it"],
  ["EADDRNOTAVAIL", "this host does not have that address"],
  ["EAFNOSUPPORT", "this host has no IPv6"],
  ["EACCES", "a port below 1024 needs CAP_NET_BIND_SERVICE"],
]);

export interface Answer {
  readonly status: number;
  readonly type: string;
  readonly body: string;
  readonly headers?: Record<string, string>;
}

/** An HTTP server on one address, with every resource bounded. */
export class Listener {
  static async open(at: ListenAddress, answer: (request: IncomingMessage) => Answer): Promise<Listener> {
    const limits = {
      maxHeaderSize: MAX_HEADER_BYTES,
      headersTimeout: REQUEST_TIMEOUT_MS,
      requestTimeout: REQUEST_TIMEOUT_MS,
      connectionsCheckingInterval: 1000,
    };
    const server = createServer(limits, (request, response) => {
      const { status, type, body, headers } = answer(request);
      const content = { "Content-Type": type, "Content-Length": Buffer.byteLength(body) };
      response.writeHead(status, { ...HEADERS, ...content, ...headers }).end(body);
    });
    server.maxConnections = MAX_CONNECTIONS;
    server.maxRequestsPerSocket = MAX_REQUESTS_PER_CONNECTION;
    server.setTimeout(IDLE_TIMEOUT_MS);
    try {
      await once(server.listen(at.port, at.address.toString()), "listening");
    } catch (error) {
      const cause = REMEDIES.get(codeOf(error) ?? "") ?? messageOf(error);
      throw new UserError(`metrics.listen: cannot listen on ${at.toString()}: ${cause}`);
    }
    // A failed accept costs one client its connection, and must not end the router.
    server.on("error", () => undefined);
    return new Listener(at, server);
  }

  private constructor(
    readonly at: ListenAddress,
    private readonly server: Server,
  ) {}

  close(): void {
    this.server.close().closeAllConnections();
  }
}
