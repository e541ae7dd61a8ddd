import type { Address } from "../net/address.js";
import type { PathTable } from "../tables/path-table.js";

/** A locator of this router. */
export interface LocalLocator {
  readonly address: Address;
  readonly priority: number;
  readonly weight: number;
  /** Its record in the shared tables. */
  readonly record: number;
}

/** What paths need to know of the host. */
export interface Underlay {
  /** Undefined if the host cannot send that way. */
  pathMtu(local: LocalLocator, remote: Address): number | undefined;
  /** Whether a train that leaves from here is sure to arrive as separate datagrams, as it is by a real card. */
  splitsTrains(local: LocalLocator): boolean;
}

export interface PathUser {
  /** Called when one of its paths has become usable or unusable. */
  rebalance(): void;
}

/** A remote locator that has paths. */
export interface RemotePeer {
  readonly address: Address;
  readonly paths: Set<Path>;
  /** It is known to take trains. */
  isXtr: boolean;
}

/** A (local locator, remote locator, Path-ID), shared by every mapping that can take it. */
export interface Path {
  readonly local: LocalLocator;
  readonly remote: Address;
  /** 0 for plain LISP. */
  readonly pathId: number;
  readonly record: number;
  readonly users: Set<PathUser>;
  routable: boolean;
}

/** The paths in use, and what the host says of each. */
export class Paths {
  onNewPeer: (() => void) | undefined;
  private readonly byKey = new Map<string, Path>();
  private readonly peers = new Map<string, RemotePeer>();

  constructor(
    readonly table: PathTable,
    private readonly underlay: Underlay,
  ) {}

  acquire(local: LocalLocator, remote: Address, pathId: number, user: PathUser): Path {
    const key = keyOf({ local, remote, pathId });
    let path = this.byKey.get(key);
    if (!path) {
      const record = this.table.addPath(local.record, remote, pathId);
      path = { local, remote, pathId, record, users: new Set(), routable: false };
      (this.peer(remote) ?? this.addPeer(remote)).paths.add(path);
      this.check(path);
      this.byKey.set(key, path);
    }
    path.users.add(user);
    return path;
  }

  release(path: Path, user: PathUser): void {
    path.users.delete(user);
    if (path.users.size > 0) return;
    this.byKey.delete(keyOf(path));
    this.table.removePath(path.record);
    const peer = this.peer(path.remote);
    if (peer?.paths.delete(path) && peer.paths.size === 0) this.peers.delete(path.remote.words.join());
  }

  all(): Path[] {
    return [...this.byKey.values()];
  }

  peer(address: Address): RemotePeer | undefined {
    return this.peers.get(address.words.join());
  }

  /** Those that get trains only if they are xtr. */
  peersInDoubt(): RemotePeer[] {
    return [...this.peers.values()].filter(({ paths }) =>
      [...paths].some(({ local }) => !this.underlay.splitsTrains(local)),
    );
  }

  setXtr(peer: RemotePeer, isXtr: boolean): void {
    if (peer.isXtr === isXtr) return;
    peer.isXtr = isXtr;
    this.recheck([...peer.paths]);
  }

  /** Asks the host about paths again, moves traffic to suit, and returns those that changed. */
  recheck(paths = this.all()): Path[] {
    const changed = paths.filter((path) => path.users.size > 0 && this.check(path));
    for (const user of new Set(changed.flatMap((path) => [...path.users]))) user.rebalance();
    return changed;
  }

  private addPeer(address: Address): RemotePeer {
    const peer = { address, paths: new Set<Path>(), isXtr: false };
    this.peers.set(address.words.join(), peer);
    this.onNewPeer?.();
    return peer;
  }

  /** Returns whether the path's state changed. */
  private check(path: Path): boolean {
    const { local, remote, record, routable } = path;
    const mtu = this.underlay.pathMtu(local, remote);
    if (mtu !== undefined) this.table.setMtu(record, mtu);
    this.table.allowTrains(record, this.underlay.splitsTrains(local) || this.peer(remote)?.isXtr === true);
    path.routable = mtu !== undefined;
    return path.routable !== routable;
  }
}

function keyOf({ local, remote, pathId }: Pick<Path, "local" | "remote" | "pathId">): string {
  return `${local.record} ${remote.words.join()} ${pathId}`;
}
