import { messageOf, UserError } from "../base/errors.js";
import { formatPathId } from "../base/format.js";
import { throttled, type Log } from "../base/log.js";
import { isSame } from "../base/same.js";
import type { Undo } from "../base/undo.js";
import type { BgpConfig } from "../config/bgp.js";
import { mapsByBgp, type Config } from "../config/config.js";
import type { Speaker } from "../diversity/announcer.js";
import type { BgpEvent } from "../diversity/bgp-events.js";
import { CollisionWatch } from "../diversity/collision-watch.js";
import { Distributor, type DistributorOptions } from "../diversity/distributor.js";
import { endOfRibCommand, readReport, routeCommand } from "../diversity/exabgp-api.js";
import { exabgpConfig } from "../diversity/exabgp-config.js";
import { FileFeed } from "../diversity/file-feed.js";
import { ExaBgp } from "../host/exabgp.js";
import { readMrtFile } from "../mrt/mrt-file.js";
import { FAMILIES, type Address } from "../net/address.js";
import type { ControlPlane } from "./control-plane.js";
import { distributorOptionsOf, speakerSettingsOf } from "./distribution.js";
import type { Tunnel } from "./tunnel.js";

/** Joins the mapping distributor to its BGP daemon, its files and a router's control plane. */
export class Bgp {
  readonly distributor: Distributor;
  readonly files: FileFeed;
  readonly daemon: ExaBgp | undefined;
  private readonly log: Log;
  private readonly collisions = new CollisionWatch((neighbour) => {
    this.log.warn(
      { neighbour },
      "ExaBGP is stuck after both ends connected at once; `passive` at one end avoids that",
    );
    this.daemon?.end();
  });

  constructor(
    private config: Config,
    private readonly settings: BgpConfig,
    private readonly tunnel: Tunnel | undefined,
    private readonly control: ControlPlane,
    log: Log,
  ) {
    this.log = throttled(log);
    const { node } = control;
    const distributor = (this.distributor = new Distributor(this.options(), this.log, performance.now()));
    this.files = new FileFeed(distributor);
    node.adopt("distributor", distributor);
    node.resolveOther = (inquiry, nowMs) => distributor.pullServer.onRequest(inquiry, nowMs);

    if (settings.neighbours.length === 0) return;
    node.adopt("collisions", this.collisions);
    this.daemon = new ExaBgp(
      (relay) => exabgpConfig(speakerSettingsOf(config, settings), relay),
      {
        onReady: () => distributor.sessions.forEach(({ announcer }) => announcer?.repeatAll()),
        onLine: (line) => this.onLine(line),
        onExit: () => {
          this.collisions.clear();
          control.act((nowMs) =>
            distributor.sessions.forEach((each) => each.onDown("ExaBGP has ended", nowMs)),
          );
        },
      },
      this.log,
    );
  }

  /** The control plane must be running. */
  async start(undo: Undo): Promise<void> {
    for (const file of this.settings.files) await this.load(file);
    undo.add(() => this.daemon?.stop());
    await this.daemon?.start();
  }

  /** Fails if a configuration gives a number that is in use here to a path or an instance. */
  check({ paths, instances }: Config): void {
    const taken = [...paths, ...instances].find(
      ({ id }) => this.distributor.allocator?.referencesOf(id) !== undefined,
    );
    if (taken)
      throw new UserError(`${formatPathId(taken.id)} is a Path-ID that BGP has given out; take another`);
  }

  /** Its own section cannot have changed. */
  use(config: Config): void {
    const before = this.config;
    const inputsOf = (each: Config): unknown[] => [
      each.eids,
      each.mappings,
      each.listed,
      each.mapResolvers,
      mapsByBgp(each),
      each.locators.map(({ address }) => address),
    ];
    this.config = config;
    const hasMapped = this.distributor.options.map !== undefined;
    if (!isSame(inputsOf(before), inputsOf(config)))
      this.control.act((nowMs) => this.distributor.use(this.options(hasMapped), nowMs));
  }

  private options(hasMapped = false): DistributorOptions {
    return distributorOptionsOf(
      this.config,
      this.settings,
      this.tunnel,
      this.control.node,
      (address) => this.speakerTo(address),
      hasMapped,
    );
  }

  private async load(file: string): Promise<void> {
    let [routes, damaged] = [0, 0];
    for await (const events of readMrtFile(file)) {
      for (const event of events) {
        if (event.type === "route") routes++;
        if (event.type === "damage" && damaged++ === 0)
          this.log.warn({ file, offset: event.offset, cause: event.reason }, "an MRT file is damaged");
        this.files.play(event, performance.now());
      }
    }
    if (routes === 0) throw new UserError(`${file} holds no route`);
    this.log.info({ file, routes, damaged }, "read an MRT file");
    this.control.act(() => undefined);
  }

  private speakerTo(neighbour: Address): Speaker {
    const session = { neighbour, ownAs: this.settings.as };
    return {
      announce: (prefix, addPathId, attributes) =>
        this.daemon?.send(routeCommand("announce", session, { prefix, addPathId }, attributes)),
      withdraw: (prefix, addPathId, attributes) =>
        this.daemon?.send(routeCommand("withdraw", session, { prefix, addPathId }, attributes)),
    };
  }

  private onLine(line: string): void {
    for (const event of this.eventsIn(line)) {
      this.control.act((nowMs) => {
        this.collisions.onEvent(event, nowMs);
        this.distributor.onEvent(event, nowMs);
      });
      // It follows all that we have to say, so the neighbour can then drop what we have not repeated.
      if (event.type === "up")
        for (const family of FAMILIES) this.daemon?.send(endOfRibCommand(event.neighbour, family));
    }
  }

  private eventsIn(line: string): BgpEvent[] {
    try {
      return readReport(line);
    } catch (error) {
      this.control.node.env.drops["bgp-unreadable"]++;
      this.log.warn(
        { line: line.slice(0, 200), cause: messageOf(error) },
        "could not read a report from ExaBGP",
      );
      return [];
    }
  }
}
