/** What `xtr bench --only` takes. */
export const PARTS = [
  "tcp",
  "tcp-split",
  "small",
  "latency",
  "tcp-ipv6",
  "tcp-8",
  "tcp-both",
  "latency-loaded",
  "loss-free",
  "overload",
  "idle",
  "garbage",
  "table",
  "map-server",
] as const;

export type Part = (typeof PARTS)[number];

export const DEFAULT_PARTS = PARTS.slice(0, 4);
