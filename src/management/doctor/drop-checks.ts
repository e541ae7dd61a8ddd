import { warn, type Verdict } from "./finding.js";

/** The drops that a sound network does not have, each with its likeliest cure. */
const FIXES: Record<string, string | undefined> = {
  "source-not-eid": "add the senders' prefix to `eids`, or keep their packets out of the `overlay`",
  "no-mapping": "add a mapping or `map-resolvers`, or narrow the `overlay`",
  "no-path":
    "see `xtr show map-cache` for an entry with no usable locator, or `xtr show path-ids` for a neighbour that lacks the packets' family",
  unresolved: "see `xtr show map-cache` for the destinations, and ask about one with `xtr lig`",
  "ttl-expired": "look for a loop among RTRs or Path-IDs with `xtr trace`",
  "too-many-headers": "look for a locator that another router routes into its tunnel",
  "send-failed": "look for a firewall rule on output, or a route that comes and goes",
  "tun-queue-full": "raise `forwarders`, or give the router more processor time",
  "receive-buffer-full": "raise `forwarders`, or give the router more processor time",
  "tun-write-failed": "look for a program that takes the TUN device down",
  encrypted: "turn LISP encryption off at the peer",
  "unknown-instance": "give both ends the same Instance IDs",
  "unknown-path-id": "compare the sender's `path-id` with `xtr show path-ids`",
  "path-id-not-allowed": "add the sender's locator to that path's `from`",
  "destination-not-eid": "correct the peer's mapping for this site, or add the prefix to `eids`",
  "bad-destination-version": "raise this site's `map-version` above any that it has had",
  "request-not-ours": "correct the peer's mapping for this site, or add the prefix to `eids`",
  "request-looping": "see that no Map-Server forwards to itself",
  "control-unexpected":
    "correct the `map-servers` or `map-resolvers` of the router that sends them here; or, on a distributor, add it to `bgp.customers`",
  "request-wrong-key": "give the ITR's `lisp-sec` and the resolver's `itrs` the same `key` and `key-id`",
  "reply-unsigned": "see the log for the sender; it lacks LISP-SEC, or is a forger",
  "reply-forged": "see the log for the sender; the reply was altered or forged",
  "reply-overclaiming": "see the log for the ETR; it answers for more than it has registered",
  "subscription-denied": "set `subscribe` for this key in the resolver's `itrs`",
  "subscriptions-full": "raise `subscriptions.limit`",
  "referral-not-covering": "find the node with `xtr lig --trace`, and correct its `delegations`",
  "referral-not-narrowing": "find the node with `xtr lig --trace`, and correct its `delegations`",
  "ddt-unresolved": "see `xtr show referrals` for silent nodes, and the walk with `xtr lig --trace`",
  "notify-wrong-key": "give this site and its Map-Server the same `key`",
};

/** A queue may overflow a little at the start, or in a burst. */
const HARMLESS_OVERFLOWS = 100;

/** Never a failure: the counters run from the start, and the mistake may have been mended since. */
export function dropVerdicts(drops: Record<string, number>): Verdict[] {
  return Object.entries(drops).flatMap(([name, count]) => {
    const fix = name.startsWith("register-")
      ? "see `xtr show sites` for the sender and the reason"
      : FIXES[name];
    const harmless = /(queue|buffer|site)-full$/.test(name) ? HARMLESS_OVERFLOWS : 0;
    return count > harmless && fix !== undefined ? warn(`${count} ${name} since the start`, fix) : [];
  });
}
