import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Family } from "../net/address.js";
import { namespaceId, runtimeDirectory } from "./runtime-directory.js";

interface Journal {
  version: 1;
  /** Names and first values, in the order to write them back. */
  saved: [string, string][];
}

/** Names are paths under /proc/sys/net, as an interface's name may contain a dot. */
export function readSysctl(name: string): string | undefined {
  try {
    return readFileSync(`/proc/sys/net/${name}`, "utf8").trim();
  } catch {
    return undefined;
  }
}

/** Returns whether it could. */
export function writeSysctl(name: string, value: string): boolean {
  try {
    writeFileSync(`/proc/sys/net/${name}`, value);
    return true;
  } catch {
    return false;
  }
}

/** The name of a setting on each interface. "default" comes first, as writing it can change the others. */
export function perInterface(family: Family, setting: string): string[] {
  const devices = readdirSync(`/proc/sys/net/ipv${family}/conf`).filter(
    (name) => !/^(all|default)$/.test(name),
  );
  return ["default", ...devices].map((device) => `ipv${family}/conf/${device}/${setting}`);
}

/** Changes kernel settings, and keeps a journal from which this run or the next can put them back. */
export class Sysctls {
  private readonly file = join(runtimeDirectory(), `${namespaceId()}.sysctls.json`);
  private saved: Journal["saved"] = [];

  /**
   * Takes over the journal of a router that was killed. The caller must know that it ran in this very
   * namespace, since the kernel reuses their numbers.
   */
  adoptJournal(): void {
    try {
      const journal = JSON.parse(readFileSync(this.file, "utf8")) as {
        version: number;
        saved: Journal["saved"];
      };
      if (journal.version === 1) this.saved = journal.saved;
    } catch {
      // It had changed nothing.
    }
  }

  /**
   * Returns whether it could.
   * @param sideEffects Other settings that the kernel overwrites along with this one.
   */
  set(name: string, value: string, sideEffects: readonly string[] = []): boolean {
    const before = [name, ...sideEffects].flatMap((each): Journal["saved"] => {
      const old = readSysctl(each);
      return old === undefined || this.saved.some(([known]) => known === each) ? [] : [[each, old]];
    });
    this.saved.unshift(...before);
    writeFileSync(this.file, JSON.stringify({ version: 1, saved: this.saved } satisfies Journal));
    return writeSysctl(name, value);
  }

  restore(): void {
    for (const [name, value] of this.saved) if (readSysctl(name) !== value) writeSysctl(name, value);
    this.saved = [];
    rmSync(this.file, { force: true });
  }
}
