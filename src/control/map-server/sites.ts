import { isDeepStrictEqual } from "node:util";
import type { Secret } from "../../base/secret.js";
import { TokenBuckets } from "../../base/token-buckets.js";
import { ALGORITHMS, type AlgorithmName } from "../../wire/authentication.js";
import type { MapRegister } from "../../wire/map-register.js";
import { EidMap, type Eid } from "../eid.js";
import type { Strictness } from "../environment.js";
import { algorithmProblem, authenticate, type Signing } from "../signing.js";
import type { Refusal } from "../counters.js";

export interface Site {
  readonly name: string;
  readonly key: Secret;
  /** If given, no other is accepted. */
  readonly keyId?: number | undefined;
  readonly algorithm?: AlgorithmName | undefined;
  readonly eids: readonly Eid[];
  readonly moreSpecifics: boolean;
  /** Answer for it, whatever its ETRs ask. */
  readonly proxyReply: boolean;
}

export interface Objection<Reason extends Refusal = Refusal> {
  readonly reason: Reason;
  readonly detail: string;
  /** Whose registration it is, or claims to be. */
  readonly site: Site | undefined;
}

/** The sites that may register one prefix. Several can, so that hosts can move between them. */
interface Allowance {
  readonly eid: Eid;
  readonly sites: Site[];
}

/** Who may register what, and whose key signed a Map-Register. */
export class Sites {
  all: readonly Site[] = [];
  allowances = new EidMap<Allowance>();
  /** Of MACs computed only to explain a refusal. A long message counts as several. */
  private readonly searchBudget = new TokenBuckets(2000, 2000);

  constructor(
    sites: readonly Site[],
    private readonly env: { readonly strict: Strictness },
  ) {
    this.use(sites);
  }

  use(sites: readonly Site[]): void {
    this.all = sites;
    this.allowances = new EidMap();
    for (const site of sites) {
      for (const eid of site.eids) {
        const allowance = this.allowances.get(eid) ?? { eid, sites: [] };
        allowance.sites.push(site);
        this.allowances.set(eid, allowance);
      }
    }
  }

  identify(
    register: MapRegister,
    bytes: Uint8Array,
    eids: readonly Eid[],
    nowMs: number,
  ): { site: Site; signing: Signing } | Objection {
    const candidates = eids.map((eid) => this.covering(eid)).find(({ length }) => length > 0) ?? [];
    const claimed = candidates.at(0);
    const problem = algorithmProblem(register, this.env.strict);
    if (problem) return { reason: "unsupported-algorithm", detail: problem, site: claimed };

    // Of sites that share a key, it is the one that may register the most of this.
    const refused = (site: Site): number => eids.filter((eid) => this.objectionTo(site, eid)).length;
    if (candidates.length > 1) candidates.sort((a, b) => refused(a) - refused(b));
    // A site that registers what is not its own deserves a better answer than "wrong key".
    const signer =
      this.signerAmong(candidates, register, bytes) ??
      (this.searchBudget.admit("", nowMs, this.all.length * Math.ceil(bytes.length / 1500))
        ? this.signerAmong(this.all, register, bytes)
        : undefined);
    if (signer) return termsBroken(signer.site, register) ?? signer;
    if (claimed)
      return {
        reason: "wrong-key",
        detail: `the MAC is not by the key of site ${claimed.name}`,
        site: claimed,
      };
    const eid = eids.at(0);
    return (
      (eid && this.objectionTo(undefined, eid)) ?? {
        reason: "prefix-not-allowed",
        detail: "it has no IP prefix",
        site: undefined,
      }
    );
  }

  /** The names of sites that have both a prefix and their key in common. */
  lookalikes(): string[][] {
    return [...this.allowances.values()].flatMap(({ eid, sites }) =>
      sites.flatMap((site) => {
        const twin = this.covering(eid).findLast(({ key }) =>
          isDeepStrictEqual(key.reveal(), site.key.reveal()),
        );
        return twin && twin !== site ? [[twin.name, site.name]] : [];
      }),
    );
  }

  /** @param site Undefined for a sender that is no known site. */
  objectionTo(
    site: Site | undefined,
    eid: Eid,
  ): Objection<"prefix-not-allowed" | "wrong-instance"> | undefined {
    const held = (allowance: Allowance): boolean => !site || allowance.sites.includes(site);
    const longest = this.allowances.covering(eid).find(held);
    if (site && longest) {
      if (site.moreSpecifics || longest.eid.prefix.equals(eid.prefix)) return undefined;
      return {
        reason: "prefix-not-allowed",
        detail: `site ${site.name} may register only ${longest.eid.prefix} itself`,
        site,
      };
    }
    for (const instance of this.allowances.instances) {
      const elsewhere = this.allowances.covering({ instance, prefix: eid.prefix }).find(held);
      const owner = site ?? elsewhere?.sites[0];
      if (elsewhere && owner)
        return {
          reason: "wrong-instance",
          detail: `site ${owner.name} has it in instance ${instance}`,
          site: owner,
        };
    }
    return {
      reason: "prefix-not-allowed",
      detail: site ? `it is outside the eids of site ${site.name}` : "no site has it",
      site,
    };
  }

  private covering(eid: Eid): Site[] {
    return this.allowances.covering(eid).flatMap(({ sites }) => sites);
  }

  private signerAmong(
    sites: readonly Site[],
    register: MapRegister,
    bytes: Uint8Array,
  ): { site: Site; signing: Signing } | undefined {
    for (const site of sites) {
      const signing = authenticate(bytes, register, site.key, this.env.strict);
      if (signing) return { site, signing };
    }
    return undefined;
  }
}

function termsBroken(site: Site, { keyId, algorithmId }: MapRegister): Objection | undefined {
  if (site.algorithm && ALGORITHMS[site.algorithm].id !== algorithmId) {
    return { reason: "unsupported-algorithm", detail: `site ${site.name} must use ${site.algorithm}`, site };
  }
  if (site.keyId === undefined || site.keyId === keyId) return undefined;
  return {
    reason: "wrong-key",
    detail: `the key-id is ${keyId}, and that of site ${site.name} is ${site.keyId}`,
    site,
  };
}
