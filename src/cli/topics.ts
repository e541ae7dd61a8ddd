/** What `xtr show` can show. */
export const TOPICS = [
  "summary",
  "map-cache",
  "database",
  "paths",
  "sites",
  "referrals",
  "subscriptions",
  "path-ids",
  "bgp",
  "routes",
  "coop",
  "counters",
] as const;

export type Topic = (typeof TOPICS)[number];
