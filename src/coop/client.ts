/** A site's end of COOP, for one uplink: it asks the provider's agent what the paths from there cost. */
import { take } from "../base/bounded.js";
import type { Log } from "../base/log.js";
import { most } from "../base/statistics.js";
import type { Path } from "../mapping/paths.js";
import type { Address } from "../net/address.js";
import { Prefix } from "../net/prefix.js";
import { MAX_FLOWS, type Flow } from "./messages.js";
import { CLOSED_HERE, Session, type Connection, type Identity } from "./session.js";

const RETRY_MS = 2000;
/** A path's traffic is that of the busiest destination that has it, among this many. */
const MAX_USERS_ASKED = 8;

export interface ClientOptions {
  readonly locator: Address;
  readonly agent: Address;
  readonly identity: Identity;
  /** The paths from the locator. */
  readonly paths: () => readonly Path[];
  /** Starts a connection. What comes of it is for the session that `sessionOf` then gives. */
  readonly connect: (sessionOf: (connection: Connection) => Session) => void;
  readonly log: Log;
}

export class Client {
  session: Session | undefined;
  /** Why the last session ended, until there is a new one. */
  problem: string | undefined;
  /** By flow ID: the paths of the last QUERY. */
  asked = new Map<number, Path>();
  private question: string | undefined;
  private retryAtMs = 0;
  private lastId = 0;
  private readonly ids = new WeakMap<Path, number>();

  constructor(readonly options: ClientOptions) {}

  advance(nowMs: number): void {
    if (!this.session && nowMs >= this.retryAtMs) this.connect(nowMs);
    if (this.session?.state === "established") this.ask(this.session, nowMs);
    this.session?.advance(nowMs);
  }

  close(): void {
    this.problem = CLOSED_HERE;
    this.session?.close();
  }

  private connect(nowMs: number): void {
    const { connect, identity } = this.options;
    this.retryAtMs = nowMs + RETRY_MS;
    connect((connection) => {
      this.session = new Session(
        connection,
        identity,
        {
          onUpdate: ({ quotes }) => {
            const prices = new Map(quotes.map(({ id, price }) => [id, price]));
            for (const [id, path] of this.asked) path.quote = prices.get(id);
          },
          onEnd: (reason) => this.onEnd(reason),
        },
        nowMs,
      );
      return this.session;
    });
    this.session?.open(nowMs);
  }

  /** Prices last no longer than their session. */
  private onEnd(reason: string): void {
    const { agent, log } = this.options;
    if (reason !== this.problem) log.warn({ agent, reason }, "going on without a COOP agent's prices");
    this.track([]);
    [this.session, this.question, this.problem] = [undefined, undefined, reason];
  }

  /** Each QUERY takes the place of the one before. */
  private ask(session: Session, nowMs: number): void {
    const { agent, log, paths } = this.options;
    if (this.question === undefined) log.info({ agent }, "a COOP agent gives its prices");
    const busiest = paths()
      .map((path) => ({ path, flow: this.flowOf(path) }))
      .sort((a, b) => b.flow.wantedKbps - a.flow.wantedKbps || a.flow.id - b.flow.id)
      .slice(0, MAX_FLOWS);
    const flows = busiest.map(({ flow }) => flow);
    const question = JSON.stringify(flows);
    this.track(busiest.map(({ flow, path }) => [flow.id, path]));
    if (question !== this.question) session.send({ type: "query", flows }, nowMs);
    [this.question, this.problem] = [question, undefined];
  }

  private flowOf(path: Path): Flow {
    const id = this.ids.get(path) ?? (this.lastId = (this.lastId + 1) >>> 0);
    this.ids.set(path, id);
    const kbps = (mbps: number): number => Math.min(Math.round(1000 * mbps), 0xffffffff);
    const wantedKbps = kbps(most([path.mbps, ...take(path.users, MAX_USERS_ASKED).map(({ mbps }) => mbps)]));
    return {
      id,
      destination: new Prefix(path.pair.remote),
      serviceId: 0,
      wantedKbps,
      presentKbps: kbps(path.mbps),
    };
  }

  private track(paths: readonly (readonly [number, Path])[]): void {
    const before = this.asked;
    this.asked = new Map(paths);
    for (const [id, path] of before) if (!this.asked.has(id)) path.quote = undefined;
  }
}
