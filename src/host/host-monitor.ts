import { spawn, type ChildProcess } from "node:child_process";
import { createInterface } from "node:readline";
import { ROUTE_PROTOCOL } from "./host-state.js";
import { toolEnvironment } from "./programs.js";

const RESTART_MS = 1000;

/** Reports that the host's links, addresses or routes have changed, but not how. */
export class HostMonitor {
  private child: ChildProcess | undefined;
  private restart: NodeJS.Timeout | undefined;

  constructor(private readonly onChange: (what: "interface" | "route") => void) {
    this.start();
  }

  stop(): void {
    clearTimeout(this.restart);
    this.child?.removeAllListeners("close").kill();
  }

  private start(): void {
    // If we are killed it dies too, when it next writes to the closed pipe.
    const child = spawn("ip", ["-oneline", "-Numeric", "monitor", "label", "link", "address", "route"], {
      env: toolEnvironment(),
      stdio: ["ignore", "pipe", "ignore"],
      detached: true,
    });
    createInterface(child.stdout).on("line", (line) => {
      if (!line.startsWith("[ROUTE]")) this.onChange("interface");
      else if (!line.includes(` proto ${ROUTE_PROTOCOL} `)) this.onChange("route");
    });
    child.on("error", () => undefined);
    child.on("close", () => {
      this.restart = setTimeout(() => {
        this.start();
        this.onChange("interface");
      }, RESTART_MS);
    });
    this.child = child;
  }
}
