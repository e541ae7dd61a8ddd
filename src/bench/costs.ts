/** What a router, or the whole machine, has used. */
import { readdirSync, readFileSync } from "node:fs";
import { cpus, getPriority, release } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { sum } from "../base/statistics.js";
import type { LabRouter } from "../lab/lab-router.js";

export interface IdleCost {
  cpuPercent: number;
  residentMb: number;
}

export async function idleCost(router: LabRouter, seconds: number): Promise<IdleCost> {
  const before = cpuNs(router);
  await sleep(1000 * seconds);
  return {
    cpuPercent: (100 * (cpuNs(router) - before)) / (seconds * 1e9),
    residentMb: memoryMb(router, "VmRSS"),
  };
}

/** Of all cores together. It is worked out from their idle time, which the kernel measures and does not sample. */
export function machineCpuSeconds(): number {
  return sum(cpus().map(({ times }) => performance.now() - times.idle)) / 1000;
}

/** In the kernel too. With `forwardersOnly`, less the control thread and the sidecar, which has a raised priority. */
export function cpuNs(router: LabRouter, forwardersOnly = false): number {
  const pid = Number(router.process.pid);
  const tasks = readdirSync(`/proc/${pid}/task`).map(Number);
  return tasks
    .filter((task) => !forwardersOnly || (task !== pid && getPriority(task) >= getPriority(pid)))
    .reduce((sum, task) => sum + parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, "utf8")), 0);
}

export function machine(): string {
  return `${cpus().length} × ${cpus()[0].model}, Linux ${release()}, Node ${process.versions.node}`;
}

export function memoryMb(router: LabRouter, field: "VmRSS" | "VmHWM"): number {
  const status = readFileSync(`/proc/${String(router.process.pid)}/status`, "utf8");
  return (Number(new RegExp(`^${field}:\\s*(\\d+)`, "m").exec(status)?.[1]) * 1024) / 1e6;
}
