import { once } from "node:events";
import { readdirSync } from "node:fs";
import { connect, type Socket } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, messageOf, UserError } from "../base/errors.js";
import { namespaceId, searchedDirectories } from "../host/runtime-directory.js";
import { parseSocketName, type CommandName, type Commands, type Request, type Response } from "./protocol.js";

const ANSWER_TIMEOUT_MS = 120_000;
const RETRY_MS = 50;

export interface RouterSocket {
  readonly path: string;
  readonly namespace: number;
  readonly name: string;
}

/** False for the socket that a killed router left. */
export function isListening(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(path, () => {
      socket.destroy();
      resolve(true);
    });
    socket.on("error", (error) => resolve(codeOf(error) === "EAGAIN"));
  });
}

/** The running routers that the caller may talk to: all, or those of one namespace. Each is sent a connection. */
export async function runningRouters(namespace?: number): Promise<RouterSocket[]> {
  const sockets = searchedDirectories().flatMap((directory) =>
    filesIn(directory).flatMap((file) => {
      const parts = parseSocketName(file);
      const isWanted = parts && (namespace === undefined || parts.namespace === namespace);
      return isWanted ? { path: join(directory, file), ...parts } : [];
    }),
  );
  const listening = await Promise.all(sockets.map(({ path }) => isListening(path)));
  return sockets.filter((_, i) => listening[i]);
}

/** The router of the caller's network namespace or, given a name, the one so named in any. */
export async function findRouter(name?: string): Promise<RouterSocket> {
  const namesOf = (routers: RouterSocket[]): string =>
    [...new Set(routers.map((r) => r.name))].sort().join(", ");
  const here = (await runningRouters(namespaceId())).filter((r) => name === undefined || r.name === name);
  if (here.length === 1) return here[0];
  if (here.length > 1)
    throw new UserError(`several routers are running here; pick one with --name: ${namesOf(here)}`);

  const all = await runningRouters();
  const found = all.filter((router) => router.name === name);
  if (found.length === 1) return found[0];
  if (found.length > 1)
    throw new UserError(`several routers are named ${namesOf(found)}; run this in the namespace of one`);
  const lack =
    name === undefined
      ? "no router is running in this network namespace"
      : `no router named ${name} is running`;
  const hint = process.geteuid?.() === 0 ? "" : "; only its owner and root can reach one";
  throw new UserError(all.length > 0 ? `${lack}; pick one with --name: ${namesOf(all)}` : lack + hint);
}

export async function ask<Name extends CommandName>(
  router: RouterSocket,
  request: Request<Name>,
): Promise<Commands[Name]["result"]> {
  let response: Response<Commands[Name]["result"]>;
  try {
    const socket = await connectInTurn(router.path);
    socket.setTimeout(ANSWER_TIMEOUT_MS, () => socket.destroy(new Error("timed out")));
    socket.write(`${JSON.stringify(request)}\n`);
    response = JSON.parse(await text(socket)) as typeof response;
  } catch (error) {
    throw new UserError(`router ${router.name} did not answer: ${messageOf(error)}`);
  }
  if ("error" in response) throw new UserError(response.error);
  return response.result;
}

/** While a Unix socket's queue is full, a connection fails at once, where one over TCP would wait. */
async function connectInTurn(path: string): Promise<Socket> {
  for (let waitedMs = 0; waitedMs < ANSWER_TIMEOUT_MS; waitedMs += RETRY_MS) {
    const socket = connect(path);
    try {
      await once(socket, "connect");
      return socket;
    } catch (error) {
      if (codeOf(error) !== "EAGAIN") throw error;
    }
    await sleep(RETRY_MS);
  }
  throw new Error("too many other clients are waiting for it");
}

function filesIn(directory: string): string[] {
  try {
    return readdirSync(directory);
  } catch {
    return [];
  }
}
