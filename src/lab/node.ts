import { spawn, type ChildProcess, type SpawnOptions } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { ipBatch, requireProgram, runProgram, toolEnvironment } from "../host/programs.js";
import { namespaceId } from "../host/runtime-directory.js";

/** One network namespace of a lab. */
export class LabNode {
  readonly namespace: string;

  constructor(
    labId: string,
    readonly name: string,
  ) {
    this.namespace = `xtr-${labId}-${name}`;
  }

  /** Undefined once the namespace is gone. */
  get namespaceId(): number | undefined {
    const path = `/run/netns/${this.namespace}`;
    return existsSync(path) ? namespaceId(path) : undefined;
  }

  /** Runs a program to its end and resolves to its output. Fails if the program does. */
  async run(command: readonly string[], input?: string): Promise<string> {
    if (!command[0].includes("/")) requireProgram(command[0]);
    return runProgram("ip", ["netns", "exec", this.namespace, ...command], input);
  }

  /** Starts a program. It is ended with the lab, if not before. */
  spawn(command: readonly string[], options: SpawnOptions = {}): ChildProcess {
    return spawn("ip", ["netns", "exec", this.namespace, ...command], { env: toolEnvironment(), ...options });
  }

  /** Runs `ip` commands, written without the `ip`. */
  ip(...commands: string[]): Promise<void> {
    return ipBatch(commands, "-netns", this.namespace);
  }

  /** @param settings By path under /proc/sys/net. */
  async sysctl(settings: Record<string, string | number>): Promise<void> {
    const script = 'while [ $# -gt 0 ]; do echo "$2" > "/proc/sys/net/$1" || exit; shift 2; done';
    await this.run(["sh", "-c", script, "sh", ...Object.entries(settings).flat().map(String)]);
  }
}

/** The processes that run in any of the nodes, apart from this one. */
export function processesIn(nodes: readonly LabNode[]): number[] {
  const namespaces = new Set(nodes.map((node) => node.namespaceId));
  const isInside = (pid: number): boolean => {
    try {
      return namespaces.has(namespaceId(`/proc/${pid}/ns/net`));
    } catch {
      return false;
    }
  };
  return readdirSync("/proc")
    .map(Number)
    .filter((pid) => pid > 0 && pid !== process.pid && isInside(pid));
}

/** Returns whether the process was still there. Signal 0 only asks. */
export function signalProcess(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, signal);
  } catch {
    return false;
  }
}
