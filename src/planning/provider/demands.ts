/** A provider's egresses, and the traffic that must leave by them. */
import { sum } from "../../base/statistics.js";
import { MBPS, MILLISECONDS, NAME, type Kind } from "../input/cells.js";
import { readTable, RowError } from "../input/table.js";

const MAX_DEMANDS = 100_000;
const MAX_EGRESSES = 255;
/** Where no capacities are given, they add up to this many times the demand (Fonte 2011, §5.5.3). */
const HEADROOM = 1.25;

export interface Egress {
  readonly name: string;
  readonly mbps: number;
  /** The round trip through it when it is idle. */
  readonly delayMs: number | undefined;
}

export interface Demand {
  readonly site: string;
  readonly destination: string;
  readonly mbps: number;
  /** The places of the egresses that have a route for it. */
  readonly egresses: readonly number[];
}

export interface Provider {
  readonly egresses: readonly Egress[];
  readonly demands: readonly Demand[];
}

const RATE_NAMES = ["mbps", "mbits", "ratembps", "ratembits", "rate"];
const NAMES: Kind<string[]> = {
  ...NAME,
  read: (text) =>
    text
      .toLowerCase()
      .split(/[\s+,;]+/)
      .filter(Boolean),
};

export async function readEgresses(file: string): Promise<Egress[]> {
  const columns = {
    name: { names: ["egress", "name", "interface", "link"], kind: NAME },
    mbps: {
      names: ["capacity", "capacitymbps", "capacitymbits", ...RATE_NAMES],
      kind: MBPS,
    },
    delayMs: {
      names: ["delay", "delayms", "rtt", "rttms", "latency", "latencyms", "ms"],
      kind: MILLISECONDS,
      optional: true,
    },
  } as const;
  const egresses: Egress[] = [];
  await readTable(file, { columns }, (egress) => {
    if (egress.mbps === 0) throw new RowError("the capacity is 0; leave the egress out");
    if (egresses.some(({ name }) => name.toLowerCase() === egress.name.toLowerCase()))
      throw new RowError(`${egress.name} is given twice`);
    if (egresses.push(egress) > MAX_EGRESSES)
      throw new RowError(`there are more than ${MAX_EGRESSES} egresses`);
  });
  return egresses;
}

/** @param given Without them, the egresses are those that the demands name, or else two, all of one size. */
export async function readProvider(file: string, given: readonly Egress[] | undefined): Promise<Provider> {
  const columns = {
    site: { names: ["site", "ingress", "source", "customer", "from"], kind: NAME },
    destination: { names: ["destination", "prefix", "dst", "to"], kind: NAME },
    mbps: {
      names: [...RATE_NAMES, "demand", "demandmbps", "traffic", "load"],
      kind: MBPS,
    },
    via: { names: ["egresses", "egress", "via"], kind: NAMES, optional: true },
  } as const;
  const names = given?.map(({ name }) => name.toLowerCase()) ?? [];
  const rows: Demand[] = [];
  await readTable(file, { columns }, ({ site, destination, mbps, via = [] }) => {
    for (const name of via.filter((each) => !names.includes(each))) {
      if (given) throw new RowError(`there is no egress ${name}; there are ${names.join(", ")}`);
      if (/^\d+$/.test(name))
        throw new RowError(
          `${name} could be an egress or the rate's decimals; write the rate with a point, and give egresses names`,
        );
      if (names.push(name) > MAX_EGRESSES) throw new RowError(`there are more than ${MAX_EGRESSES} egresses`);
    }
    const egresses = [...new Set(via)].map((name) => names.indexOf(name));
    if (rows.push({ site, destination, mbps, egresses }) > MAX_DEMANDS)
      throw new RowError(`there are more than ${MAX_DEMANDS} demands; sum the small ones`);
  });
  if (names.length === 0) names.push("egress-1", "egress-2");
  const mbps = (HEADROOM * sum(rows.map((row) => row.mbps))) / names.length || 1;
  return {
    egresses: given ?? names.map((name) => ({ name, mbps, delayMs: undefined })),
    demands: rows.map((row) => (row.egresses.length > 0 ? row : { ...row, egresses: [...names.keys()] })),
  };
}
