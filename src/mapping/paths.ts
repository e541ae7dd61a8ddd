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

/** The path MTU from a local locator to a remote one, or undefined if the host cannot send that way. */
export type RouteCheck = (local: LocalLocator, remote: Address) => number | undefined;

export interface PathUser {
  /** Called when one of its paths has become usable or unusable. */
  rebalance(): void;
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
  private readonly byKey = new Map<string, Path>();

  constructor(
    readonly table: PathTable,
    private readonly checkRoute: RouteCheck,
  ) {}

  acquire(local: LocalLocator, remote: Address, pathId: number, user: PathUser): Path {
    const key = keyOf({ local, remote, pathId });
    let path = this.byKey.get(key);
    if (!path) {
      const record = this.table.addPath(local.record, remote, pathId);
      path = { local, remote, pathId, record, users: new Set(), routable: false };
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
  }

  all(): Path[] {
    return [...this.byKey.values()];
  }

  /** Asks the host about paths again, moves traffic to suit, and returns those that changed. */
  recheck(paths = this.all()): Path[] {
    const changed = paths.filter((path) => path.users.size > 0 && this.check(path));
    for (const user of new Set(changed.flatMap((path) => [...path.users]))) user.rebalance();
    return changed;
  }

  /** Returns whether the path's state changed. */
  private check(path: Path): boolean {
    const mtu = this.checkRoute(path.local, path.remote);
    if (mtu !== undefined) this.table.setMtu(path.record, mtu);
    const was = path.routable;
    path.routable = mtu !== undefined;
    return path.routable !== was;
  }
}

function keyOf({ local, remote, pathId }: Pick<Path, "local" | "remote" | "pathId">): string {
  return `${local.record} ${remote.words.join()} ${pathId}`;
}
