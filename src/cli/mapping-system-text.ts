/** The reports of LISP-DDT and publish/subscribe, as tables. */
import { formatSeconds } from "../base/format.js";
import type { ReferralsReport, SubscriptionsReport } from "../management/reports/mapping-system.js";
import { paragraphs, titled } from "./text-layout.js";

export function formatReferrals({ roots, entries }: ReferralsReport): string {
  const listed = (nodes: typeof roots): string =>
    nodes.map(({ address, silent }) => (silent ? `${address} (silent)` : address)).join(", ");
  const rows = entries.map((e) => [
    e.instance,
    e.prefix,
    e.expiresInSeconds === null ? "static" : formatSeconds(e.expiresInSeconds),
    e.action,
    listed(e.nodes),
  ]);
  return (
    paragraphs(
      roots.length > 0 ? `roots: ${listed(roots)}` : "",
      titled("INSTANCE PREFIX EXPIRES ACTION NODES", rows),
    ) || "no referrals: this router has neither delegations nor ddt-roots"
  );
}

export function formatSubscriptions({ own, subscribers }: SubscriptionsReport): string {
  const ours = own.map((s) => [s.instance, s.prefix, s.mapServer, formatSeconds(s.ageSeconds), s.state]);
  const theirs = subscribers.map((s) => [
    s.instance,
    s.prefix,
    s.rlocs.join(", "),
    s.allowedBy,
    formatSeconds(s.expiresInSeconds),
    s.acknowledged ? "up to date" : "not acknowledged",
  ]);
  return (
    paragraphs(
      titled("INSTANCE PREFIX MAP-SERVER CONFIRMED STATE", ours),
      titled("INSTANCE PREFIX SUBSCRIBER ALLOWED-BY EXPIRES STATE", theirs),
    ) || "no subscriptions"
  );
}
