import { readdirSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { codeOf, messageOf, UserError } from "../base/errors.js";
import { namespaceId, searchedDirectories } from "../host/runtime-directory.js";
import { parseSocketName, type CommandName, type Commands, type Request, type Response } from "./protocol.js";

const ANSWER_TIMEOUT_MS = 120_000;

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

/** Every running router that the caller may talk to. */
export async function runningRouters(): Promise<RouterSocket[]> {
  const sockets = searchedDirectories().flatMap((directory) =>
    filesIn(directory).flatMap((file) => {
      const parts = parseSocketName(file);
      return parts ? { path: join(directory, file), ...parts } : [];
    }),
  );
  const listening = await Promise.all(sockets.map(({ path }) => isListening(path)));
  return sockets.filter((_, i) => listening[i]);
}

/** The router of the caller's network namespace or, given a name, the one so named in any. */
export async function findRouter(name?: string): Promise<RouterSocket> {
  const all = await runningRouters();
  const named = all.filter((router) => name === undefined || router.name === name);
  const here = named.filter(({ namespace }) => namespace === namespaceId());
  const found = here.length > 0 || name === undefined ? here : named;
  if (found.length === 1) return found[0];

  const namesOf = (routers: RouterSocket[]): string =>
    [...new Set(routers.map((r) => r.name))].sort().join(", ");
  if (here.length > 1)
    throw new UserError(`several routers are running here; pick one with --name: ${namesOf(here)}`);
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
  const socket = connect(router.path);
  socket.setTimeout(ANSWER_TIMEOUT_MS, () => socket.destroy(new Error("timed out")));
  socket.write(`${JSON.stringify(request)}\n`);
  let response: Response<Commands[Name]["result"]>;
  try {
    response = JSON.parse(await text(socket)) as typeof response;
  } catch (error) {
    throw new UserError(`router ${router.name} did not answer: ${messageOf(error)}`);
  }
  if ("error" in response) throw new UserError(response.error);
  return response.result;
}

function filesIn(directory: string): string[] {
  try {
    return readdirSync(directory);
  } catch {
    return [];
  }
}
