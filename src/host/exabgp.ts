import { spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { rmSync, writeFileSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { UserError } from "../base/errors.js";
import type { Log } from "../base/log.js";
import { keepLast } from "../base/statistics.js";
import { requireProgram, toolEnvironment } from "./programs.js";
import { namespaceId, runtimeDirectory } from "./runtime-directory.js";

const RELAY = fileURLToPath(new URL("exabgp-relay.js", import.meta.url));
const RESTART_MS = 1000;
const LONGEST_RESTART_MS = 30_000;
const STOP_TIMEOUT_MS = 2000;
const KEPT_LINES = 5;
/** The advice that follows every failure to listen, whatever its cause. It names a setting that xtr has not. */
const MISLEADING = /unset exabgp\.tcp\.bind|and check that no other daemon/;

export interface DaemonEvents {
  /** It has started, and knows nothing of what an earlier one was told. */
  onReady(): void;
  onLine(line: string): void;
  onExit(): void;
}

/** Keeps ExaBGP running as a child, and carries its lines. */
export class ExaBgp {
  restarts = 0;
  private readonly files: { socket: string; config: string; relay: string };
  private readonly server = createServer((socket) => this.accept(socket));
  private child: ChildProcess | undefined;
  private socket: Socket | undefined;
  private restart: NodeJS.Timeout | undefined;
  private restartMs = RESTART_MS;
  private running = false;

  /** @param configFor Given the relay's command. */
  constructor(
    private readonly configFor: (relay: string) => string,
    private readonly events: DaemonEvents,
    private readonly log: Log,
  ) {
    const file = (ending: string): string =>
      join(runtimeDirectory(), `${namespaceId()}.${process.pid}.${ending}`);
    this.files = { socket: file("bgp"), config: file("exabgp"), relay: file("relay") };
  }

  get pid(): number | undefined {
    return this.socket && this.child?.pid;
  }

  /** Fails with the daemon's own complaint if it does not come up. */
  async start(): Promise<void> {
    requireProgram("exabgp");
    const { socket, config, relay } = this.files;
    rmSync(socket, { force: true });
    // By way of the environment, as ExaBGP cannot take every path in a command.
    writeFileSync(relay, 'exec "$XTR_NODE" "$XTR_RELAY"\n');
    writeFileSync(config, this.configFor(`/bin/sh ${relay}`));
    await once(this.server.listen(socket), "listening");
    const failure = await Promise.race([once(this.server, "connection").then(() => undefined), this.spawn()]);
    if (failure !== undefined) throw new UserError(`ExaBGP did not start: ${failure}`);
    this.running = true;
  }

  /** Lost while the daemon is away. */
  send(line: string): void {
    this.socket?.write(`${line}\n`);
  }

  /** It is then restarted, as after a crash. */
  end(): void {
    this.child?.kill("SIGKILL");
  }

  async stop(): Promise<void> {
    const { child } = this;
    this.running = false;
    clearTimeout(this.restart);
    this.server.close();
    if (child) {
      const timeout = setTimeout(() => child.kill("SIGKILL"), STOP_TIMEOUT_MS);
      child.kill();
      await once(child, "exit");
      clearTimeout(timeout);
    }
    this.socket?.destroy();
    for (const file of Object.values(this.files)) rmSync(file, { force: true });
  }

  /** Resolves to its last words. */
  private async spawn(): Promise<string> {
    const child = (this.child = spawn("exabgp", ["--env", "/dev/null", this.files.config], {
      env: {
        ...toolEnvironment(),
        ...SETTINGS,
        XTR_NODE: process.execPath,
        XTR_RELAY: RELAY,
        XTR_BGP_SOCKET: this.files.socket,
      },
      stdio: ["ignore", "pipe", "pipe"],
      detached: true,
    }));
    const bornMs = performance.now();
    const words: string[] = [];
    for (const stream of [child.stdout, child.stderr]) {
      createInterface(stream).on("line", (line) => {
        if (line.trim() !== "" && !MISLEADING.test(line)) keepLast(words, line.trim(), KEPT_LINES);
        this.log.debug({ line }, "ExaBGP says");
      });
    }
    child.on("error", (error) => words.push(error.message));
    child.on("exit", () => {
      this.child = undefined;
      this.socket?.destroy();
    });
    await new Promise((resolve) => child.on("close", resolve));
    const cause = words.join("; ") || "it exited";
    if (this.running) this.restartLater(cause, performance.now() - bornMs);
    return cause;
  }

  private restartLater(cause: string, livedMs: number): void {
    this.restarts++;
    this.log.error(
      { cause },
      "ExaBGP has ended; restarting it, and forwarding on with the routes that are known",
    );
    this.events.onExit();
    if (livedMs > LONGEST_RESTART_MS) this.restartMs = RESTART_MS;
    this.restart = setTimeout(() => void this.spawn(), this.restartMs);
    this.restartMs = Math.min(2 * this.restartMs, LONGEST_RESTART_MS);
  }

  private accept(socket: Socket): void {
    this.socket = socket;
    socket.on("error", () => undefined);
    socket.on("close", () => {
      if (this.socket !== socket) return;
      this.socket = undefined;
      // Without its relay it can neither be heard nor told anything.
      this.child?.kill();
    });
    createInterface(socket)
      .on("line", (line) => this.events.onLine(line))
      .on("error", () => undefined);
    this.events.onReady();
  }
}

const SETTINGS = {
  // It still gives up root, but only once it has started the relay.
  exabgp_daemon_drop: "false",
  exabgp_api_ack: "false",
  exabgp_api_cli: "false",
  exabgp_api_respawn: "false",
  exabgp_log_level: "ERR",
  exabgp_log_short: "true",
  PYTHONUNBUFFERED: "1",
};
