import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { UserError } from "../base/errors.js";
import { toolEnvironment } from "../host/programs.js";
import { ask, runningRouters, type RouterSocket } from "../management/control-client.js";
import type { CommandName, Commands, Request } from "../management/protocol.js";
import type { LabNode } from "./node.js";

export const XTR = fileURLToPath(new URL("../../bin/xtr.js", import.meta.url));

const START_TIMEOUT_MS = 60_000;

/** An `xtr run` in one node. */
export class LabRouter {
  /**
   * Resolves once the router answers on its control socket.
   * @param config A file's name, or the keys and values of one.
   * @param command What stands for `xtr`.
   */
  static async start(
    node: LabNode,
    directory: string,
    config: string | object,
    command: readonly string[] = [process.execPath, XTR],
  ): Promise<LabRouter> {
    const file = typeof config === "string" ? config : join(directory, `${node.name}.yaml`);
    if (typeof config !== "string")
      writeFileSync(file, JSON.stringify({ name: node.name, ...config }, undefined, 2));
    const logFile = join(directory, `${node.name}.log`);
    const namespace = node.namespaceId;
    const others = new Set((await runningRouters(namespace)).map(({ path }) => path));

    const output = openSync(logFile, "w");
    const child = node.spawn([...command, "run", file], {
      stdio: ["ignore", output, output],
      detached: true,
      env: { ...toolEnvironment(), STATE_DIRECTORY: directory },
    });
    closeSync(output);
    child.unref();

    const deadline = performance.now() + START_TIMEOUT_MS;
    while (performance.now() < deadline && !hasEnded(child)) {
      const socket = (await runningRouters(namespace)).find(({ path }) => !others.has(path));
      if (socket) return new LabRouter(child, socket, file, logFile);
      await sleep(20);
    }
    const cause =
      readFileSync(logFile, "utf8")
        .trim()
        .replace(/^xtr: /, "") || "it did not answer";
    throw new UserError(`the router of ${node.name} did not start: ${cause}`);
  }

  private constructor(
    readonly process: ChildProcess,
    private readonly socket: RouterSocket,
    readonly configFile: string,
    private readonly logFile: string,
  ) {}

  ask<Name extends CommandName>(request: Request<Name>): Promise<Commands[Name]["result"]> {
    return ask(this.socket, request);
  }

  /** Resolves once every Map-Server has acknowledged every prefix. */
  async registered(): Promise<void> {
    const deadline = performance.now() + START_TIMEOUT_MS;
    for (;;) {
      const { name, mapServers } = await this.ask({ command: "summary" });
      const lagging = mapServers.find(({ state }) => state !== "registered");
      if (!lagging) return;
      if (performance.now() > deadline) throw new UserError(`${name} is not registered: ${lagging.state}`);
      await sleep(20);
    }
  }

  /** Replaces some keys of a configuration that was given in place, and resolves to those that a reload changed. */
  async reconfigure(change: object): Promise<string[]> {
    const before = JSON.parse(readFileSync(this.configFile, "utf8")) as object;
    writeFileSync(this.configFile, JSON.stringify({ ...before, ...change }, undefined, 2));
    return (await this.ask({ command: "reload" })).changed;
  }

  log(): string {
    return readFileSync(this.logFile, "utf8");
  }

  /** Resolves to the exit status, which is null if the signal ended it. */
  async stop(signal: NodeJS.Signals = "SIGTERM"): Promise<number | null> {
    const child = this.process;
    if (!hasEnded(child)) {
      child.ref();
      child.kill(signal);
      await once(child, "exit");
    }
    return child.exitCode;
  }
}

function hasEnded(child: ChildProcess): boolean {
  return child.exitCode !== null || child.signalCode !== null;
}
