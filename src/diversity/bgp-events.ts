/** What a BGP daemon tells of its sessions. */
import type { Address, Family } from "../net/address.js";
import type { Prefix } from "../net/prefix.js";
import type { Attributes } from "./route.js";

export interface Nlri {
  readonly prefix: Prefix;
  readonly addPathId: number;
}

export type BgpNews =
  | { readonly type: "open"; readonly routerId: number }
  | { readonly type: "up" }
  | { readonly type: "down"; readonly reason: string }
  | { readonly type: "announce"; readonly routes: readonly Nlri[]; readonly attributes: Attributes }
  | { readonly type: "withdraw"; readonly routes: readonly Nlri[] }
  | { readonly type: "end-of-rib"; readonly family: Family };

export type BgpEvent = BgpNews & { readonly neighbour: Address };
