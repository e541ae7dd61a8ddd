import { once } from "node:events";
import { chmodSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import type { Duplex } from "node:stream";
import { messageOf, UserError } from "../base/errors.js";
import { sum } from "../base/statistics.js";
import { namespaceId, runtimeDirectory } from "../host/runtime-directory.js";
import { Address } from "../net/address.js";
import type { Router } from "../router/router.js";
import { isListening } from "./control-client.js";
import { addEntry, clearEntries, removeEntry } from "./operations.js";
import { socketName, type CommandName, type Commands, type Request, type Response } from "./protocol.js";
import { bgpReport } from "./reports/bgp.js";
import { coopReport } from "./reports/coop.js";
import { countersReport } from "./reports/counters.js";
import { databaseReport } from "./reports/database.js";
import { mapCacheReport } from "./reports/map-cache.js";
import { pathIdsReport } from "./reports/path-ids.js";
import { pathsReport } from "./reports/paths.js";
import { rankReport } from "./reports/rank.js";
import { routesReport } from "./reports/routes.js";
import { referralsReport, subscriptionsReport } from "./reports/mapping-system.js";
import { sitesReport } from "./reports/sites.js";
import { summaryReport } from "./reports/summary.js";

const MAX_CLIENTS = 32;
const MAX_REQUEST_BYTES = 65536;
const REQUEST_TIMEOUT_MS = 10_000;
const READ_TIMEOUT_MS = 30_000;
/** Of all answers together. One alone may be larger. */
const MAX_UNREAD_BYTES = 64 << 20;

type Result<Name extends CommandName> = Commands[Name]["result"] | Promise<Commands[Name]["result"]>;
type Handlers = {
  [Name in CommandName]: (router: Router, request: Request<Name>) => Result<Name>;
};

const HANDLERS: Handlers = {
  reload: async (router) => ({ changed: await router.reload() }),
  drain: (router, { locator, drained }) => {
    router.drain(Address.from(locator), drained);
    return { locator, drained };
  },
  "cache-add": addEntry,
  "cache-remove": removeEntry,
  "cache-clear": clearEntries,
  explain: async (router, { packet }) => (await import("./explain/explain.js")).explain(router, packet),
  examine: async (router) => (await import("./doctor/examine-router.js")).examineRouter(router),
  summary: summaryReport,
  counters: countersReport,
  database: databaseReport,
  sites: sitesReport,
  referrals: referralsReport,
  subscriptions: subscriptionsReport,
  "path-ids": pathIdsReport,
  coop: coopReport,
  bgp: bgpReport,
  routes: (router, { eid }) => routesReport(router, addressOf(eid)),
  paths: (router, { eid }) => pathsReport(router, addressOf(eid)),
  rank: (router, { destinations, sources }) =>
    rankReport(
      router,
      destinations.map((text) => Address.from(text)),
      sources.map((text) => Address.from(text)),
    ),
  "map-cache": (router, { eid }) => mapCacheReport(router, addressOf(eid)),
};

function addressOf(text: string | undefined): Address | undefined {
  return text === undefined ? undefined : Address.from(text);
}

/** Listens on the router's control socket, and returns the function that closes it. */
export async function serveControlSocket(router: Router): Promise<() => void> {
  const { name } = router.config;
  const path = join(runtimeDirectory(), socketName(namespaceId(), name));
  if (await isListening(path))
    throw new UserError(`a router named ${name} is already running in this namespace`);
  rmSync(path, { force: true });

  const clients = new Clients(
    (line) => answer(line, router),
    () => router.control.node.env.drops["management-client-dropped"]++,
  );
  const server = createServer({ allowHalfOpen: true }, (socket) => clients.serve(socket));
  await once(server.listen(path), "listening");
  chmodSync(path, 0o600);
  return () => {
    server.close();
    clients.close();
  };
}

/** The connected clients. At a limit the oldest gives way, so that stalled ones never keep a new one out. */
export class Clients {
  /** The oldest first, each with the length of the answer that is held for it. */
  private readonly held = new Map<Duplex, number>();
  private readonly working = new Set<Duplex>();

  constructor(
    private readonly answer: (line: string) => Promise<string>,
    private readonly onDrop: () => void,
  ) {}

  serve(socket: Duplex): void {
    if (this.held.size >= MAX_CLIENTS) {
      const all = [...this.held.keys()];
      this.drop(all.find((each) => !this.working.has(each)) ?? all[0]);
    }
    this.held.set(socket, 0);
    // Deadlines, as a client that trickles is never idle.
    let deadline = setTimeout(() => this.drop(socket), REQUEST_TIMEOUT_MS);
    let received = "";
    let asked = false;
    socket.setEncoding("utf8");
    socket.on("close", () => {
      clearTimeout(deadline);
      this.held.delete(socket);
    });
    socket.on("error", () => socket.destroy());
    socket.on("end", () => asked || socket.destroy());
    socket.on("data", (text: string) => {
      received += text;
      if (asked || received.length > MAX_REQUEST_BYTES) {
        this.drop(socket);
      } else if (text.includes("\n")) {
        asked = true;
        // A reload of large tables may take longer than a client may.
        clearTimeout(deadline);
        this.working.add(socket);
        void this.answer(received).then((response) => {
          this.working.delete(socket);
          if (socket.destroyed) return;
          deadline = setTimeout(() => this.drop(socket), READ_TIMEOUT_MS);
          this.respond(socket, response);
        });
      }
    });
  }

  close(): void {
    for (const socket of this.held.keys()) socket.destroy();
  }

  private respond(socket: Duplex, response: string): void {
    let total = sum([...this.held.values()]) + response.length;
    for (const [other, bytes] of this.held) {
      if (total <= MAX_UNREAD_BYTES || bytes === 0) continue;
      total -= bytes;
      this.drop(other);
    }
    this.held.set(socket, response.length);
    socket.end(response, () => socket.destroy());
  }

  private drop(socket: Duplex): void {
    if (this.held.delete(socket)) this.onDrop();
    socket.destroy();
  }
}

async function answer(line: string, router: Router): Promise<string> {
  const text = (response: Response<unknown>): string => JSON.stringify(response);
  try {
    const request = JSON.parse(line) as Request;
    if (!Object.hasOwn(HANDLERS, request.command))
      return text({ error: "the running router does not know this command" });
    return text({ result: await handle(router, request) });
  } catch (error) {
    return text({ error: messageOf(error) });
  }
}

function handle<Name extends CommandName>(router: Router, request: Request<Name>): Result<Name> {
  return HANDLERS[request.command](router, request);
}
