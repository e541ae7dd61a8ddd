import { randomBytes } from "node:crypto";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { UserError } from "../base/errors.js";
import { requireCapability } from "../host/privileges.js";
import { runProgramSync } from "../host/programs.js";
import { runtimeDirectory } from "../host/runtime-directory.js";
import { cancelAtExit, runAtExit } from "./at-exit.js";
import { startBird } from "./bird.js";
import { LabRouter } from "./lab-router.js";
import { labDirectory, savedLabs, saveLab, type LabState } from "./lab-state.js";
import { LabLink } from "./link.js";
import { LabNode, processesIn, signalProcess } from "./node.js";
import { isMapServer, type Topology } from "./topology.js";
import { describeLinks, wire } from "./wiring.js";

const STOP_TIMEOUT_MS = 3000;

/** A set of network namespaces joined by veth pairs, with routers running in some. */
export class Lab {
  readonly nodes: readonly LabNode[];
  private readonly routers = new Map<string, LabRouter>();

  /** Builds a lab and starts its routers. It is removed when this process ends, unless it is `keep`t. */
  static async up(topology: Topology): Promise<Lab> {
    requireCapability("CAP_SYS_ADMIN", "create network namespaces");
    // The owner of these was killed outright.
    for (const state of savedLabs())
      if (state.ownerPid && !signalProcess(state.ownerPid, 0)) new Lab(state).down();

    const lab = new Lab({
      version: 1,
      id: randomBytes(3).toString("hex"),
      name: topology.name,
      ownerPid: process.pid,
      nodes: Object.keys(topology.nodes),
      links: describeLinks(topology),
    });
    runAtExit(lab, () => lab.down());
    saveLab(lab.state);
    try {
      await lab.build(topology);
      return lab;
    } catch (error) {
      lab.down();
      throw error;
    }
  }

  /** The labs that were kept. */
  static kept(): Lab[] {
    return savedLabs().flatMap((state) => (state.ownerPid ? [] : new Lab(state)));
  }

  private constructor(readonly state: LabState) {
    this.nodes = state.nodes.map((name) => new LabNode(state.id, name));
  }

  /** Holds the routers' configurations and logs. */
  get directory(): string {
    return labDirectory(this.state.id);
  }

  node(name: string): LabNode {
    const node = this.nodes.find((candidate) => candidate.name === name);
    if (!node)
      throw new UserError(
        `lab ${this.state.name} has no node ${name}; it has ${this.state.nodes.join(", ")}`,
      );
    return node;
  }

  link(name: string): LabLink {
    return new LabLink(this.state, name);
  }

  /** The router that this process last started in a node. */
  router(node: string): LabRouter {
    const router = this.routers.get(node);
    if (!router) throw new Error(`no router was started in ${node}`);
    return router;
  }

  async startRouter(node: string, config: string | object, command?: readonly string[]): Promise<LabRouter> {
    const router = await LabRouter.start(this.node(node), this.directory, config, command);
    this.routers.set(node, router);
    return router;
  }

  /** Lets the lab outlive this process. */
  keep(): void {
    cancelAtExit(this);
    this.state.ownerPid = undefined;
    saveLab(this.state);
  }

  /** Ends every process in the lab and removes it. Synchronous, as it must work while exiting. */
  down(): void {
    for (const signal of ["SIGTERM", "SIGKILL"] as const) {
      for (const pid of processesIn(this.nodes)) signalProcess(pid, signal);
      const deadline = performance.now() + STOP_TIMEOUT_MS;
      while (processesIn(this.nodes).length > 0 && performance.now() < deadline) {
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
      }
    }

    // A router that was killed leaves its socket and journal, named for the namespace.
    const existing = this.nodes.filter(({ namespaceId }) => namespaceId !== undefined);
    const namespaces = new Set(existing.map(({ namespaceId }) => namespaceId));
    for (const file of readdirSync(runtimeDirectory())) {
      if (namespaces.has(parseInt(file))) rmSync(join(runtimeDirectory(), file), { force: true });
    }
    const deletions = existing.map(({ namespace }) => `netns delete ${namespace}\n`);
    try {
      if (deletions.length > 0) runProgramSync("ip", ["-force", "-batch", "-"], deletions.join(""));
    } catch (error) {
      // Another process may be removing the same abandoned lab.
      if (existing.some(({ namespaceId }) => namespaceId !== undefined)) throw error;
    }
    rmSync(this.directory, { recursive: true, force: true });
    cancelAtExit(this);
  }

  private async build(topology: Topology): Promise<void> {
    await wire(topology, (name) => this.node(name));
    for (const [name, { delay, jitter, loss }] of Object.entries(topology.links)) {
      await this.link(name).impair({ delayMs: delay?.ms ?? 0, jitterMs: jitter?.ms ?? 0, lossPercent: loss });
    }
    for (const [name, { bird }] of Object.entries(topology.nodes))
      if (bird !== undefined) await startBird(this.node(name), this.directory, bird);
    // Map-Servers first, so that no first registration is lost.
    const routers = Object.entries(topology.nodes).flatMap(([name, { xtr }]) => (xtr ? { name, xtr } : []));
    for (const first of [true, false]) {
      const starts = routers
        .filter(({ xtr }) => isMapServer(xtr) === first)
        .map(({ name, xtr }) => this.startRouter(name, xtr));
      // All must have settled before a failure takes the lab down.
      await Promise.allSettled(starts);
      await Promise.all(starts);
    }
  }
}
