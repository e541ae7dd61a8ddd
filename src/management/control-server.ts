import { once } from "node:events";
import { chmodSync, rmSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { join } from "node:path";
import { messageOf, UserError } from "../base/errors.js";
import { namespaceId, runtimeDirectory } from "../host/runtime-directory.js";
import { Address } from "../net/address.js";
import type { Router } from "../router/router.js";
import { isListening } from "./control-client.js";
import { addEntry, clearEntries, removeEntry } from "./operations.js";
import { socketName, type CommandName, type Commands, type Request, type Response } from "./protocol.js";
import { bgpReport } from "./reports/bgp.js";
import { countersReport } from "./reports/counters.js";
import { databaseReport } from "./reports/database.js";
import { mapCacheReport } from "./reports/map-cache.js";
import { pathIdsReport } from "./reports/path-ids.js";
import { pathsReport } from "./reports/paths.js";
import { rankReport } from "./reports/rank.js";
import { routesReport } from "./reports/routes.js";
import { sitesReport } from "./reports/sites.js";
import { summaryReport } from "./reports/summary.js";

const MAX_CLIENTS = 32;
const MAX_REQUEST_BYTES = 65536;
const IDLE_TIMEOUT_MS = 10_000;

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
  "path-ids": pathIdsReport,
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

  const clients = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    clients.add(socket.on("close", () => clients.delete(socket)));
    serve(socket, router);
  });
  server.maxConnections = MAX_CLIENTS;
  await once(server.listen(path), "listening");
  chmodSync(path, 0o600);
  return () => {
    server.close();
    for (const socket of clients) socket.destroy();
  };
}

function serve(socket: Socket, router: Router): void {
  let received = "";
  let answered = false;
  socket.setEncoding("utf8").setTimeout(IDLE_TIMEOUT_MS, () => socket.destroy());
  socket.on("error", () => socket.destroy());
  socket.on("end", () => answered || socket.destroy());
  socket.on("data", (text: string) => {
    received += text;
    if (answered || received.length > MAX_REQUEST_BYTES) {
      socket.destroy();
    } else if (text.includes("\n")) {
      answered = true;
      // A reload of large tables may take longer than a client may be silent.
      socket.setTimeout(0);
      void answer(received, router).then((response) => socket.setTimeout(IDLE_TIMEOUT_MS).end(response));
    }
  });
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
