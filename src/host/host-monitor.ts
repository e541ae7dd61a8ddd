import { spawn, type ChildProcess } from "node:child_process";
import { createInterface } from "node:readline";
import { ROUTE_PROTOCOL } from "./host-state.js";
import { toolEnvironment } from "./programs.js";

const RESTART_MS = 1000;

/** In rising order of what must be checked. */
export const enum HostChange {
  /** Someone else's route or rule. */
  Route,
  /** A link or an address. */
  Interface,
  /** Any route or rule of ours may have gone. */
  Loss,
}

/** Reports that the host's links, addresses or routes have changed. Only of a lost carrier does it say more. */
export class HostMonitor {
  private child: ChildProcess | undefined;
  private restart: NodeJS.Timeout | undefined;

  constructor(
    private readonly onChange: (change: HostChange) => void,
    private readonly onNoCarrier: (device: string) => void,
  ) {
    this.start();
  }

  stop(): void {
    clearTimeout(this.restart);
    this.child?.removeAllListeners("close").kill();
  }

  private start(): void {
    // If we are killed it dies too, when it next writes to the closed pipe.
    const child = spawn(
      "ip",
      ["-oneline", "-Numeric", "monitor", "label", "link", "address", "route", "rule"],
      {
        env: toolEnvironment(),
        stdio: ["ignore", "pipe", "ignore"],
        detached: true,
      },
    );
    createInterface(child.stdout).on("line", (line) => {
      const [, device, flags] = /^\[LINK\]\d+: ([^:@ ]+)\S*: <(.*?)>/.exec(line) ?? [];
      if (device && !flags.includes("LOWER_UP")) this.onNoCarrier(device);
      const change = changeIn(line);
      if (change !== undefined) this.onChange(change);
    });
    child.on("error", () => undefined);
    child.on("close", () => {
      this.restart = setTimeout(() => {
        this.start();
        this.onChange(HostChange.Loss);
      }, RESTART_MS);
    });
    this.child = child;
  }
}

function changeIn(line: string): HostChange | undefined {
  const deleted = line.includes("]Deleted");
  if (line.startsWith("[LINK]")) return / xtrn?\d+:/.test(line) ? HostChange.Loss : HostChange.Interface;
  // The kernel silently drops the routes that had the address as their source.
  if (line.startsWith("[ADDR]")) return deleted ? HostChange.Loss : HostChange.Interface;
  if (!line.includes(` proto ${ROUTE_PROTOCOL}`)) return HostChange.Route;
  return deleted ? HostChange.Loss : undefined;
}
