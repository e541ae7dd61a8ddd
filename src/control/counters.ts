/** The control plane's counters, by their public names. docs/commands.md explains each. */

export const CONTROL_COUNTS = [
  "map-requests-sent",
  "map-requests-received",
  "map-requests-forwarded",
  "map-replies-sent",
  "map-replies-received",
  "map-registers-sent",
  "map-registers-received",
  "map-notifies-sent",
  "map-notifies-received",
  "map-notify-acks-sent",
  "map-referrals-sent",
  "map-referrals-received",
  "ddt-requests-sent",
  "publications",
  "smrs-sent",
  "smrs-received",
  "probes-sent",
  "probes-answered",
  "probes-relayed",
  "map-cache-evictions",
] as const;

/** Why a Map-Server refuses a registration, or a part of one. */
export const REFUSALS = [
  "wrong-key",
  "unsupported-algorithm",
  "prefix-not-allowed",
  "wrong-instance",
  "replayed-nonce",
  "stale-version",
  "site-full",
] as const;

export const CONTROL_DROPS = [
  "control-malformed",
  "control-unsupported",
  "control-unexpected",
  "control-send-failed",
  "control-too-long",
  "request-not-ours",
  "request-no-itr-rloc",
  "request-looping",
  "request-queue-full",
  "request-wrong-key",
  "reply-rate-limited",
  "reply-amplifying",
  "reply-unknown-nonce",
  "reply-not-covering",
  "reply-unsigned",
  "reply-forged",
  "reply-overclaiming",
  "referral-unknown-nonce",
  "referral-not-covering",
  "referral-not-narrowing",
  "referral-unusable",
  "ddt-unresolved",
  "subscription-denied",
  "subscription-replayed",
  "subscription-unacknowledged",
  "subscriptions-full",
  "notify-replayed",
  "notify-wrong-key",
  "notify-queue-full",
  "notify-too-many-moves",
  "smr-queue-full",
  "probe-too-long",
  "management-client-dropped",
  "bgp-unreadable",
  ...REFUSALS.map((reason) => `register-${reason}` as const),
] as const;

export type ControlCount = (typeof CONTROL_COUNTS)[number];
export type ControlDrop = (typeof CONTROL_DROPS)[number];
export type Refusal = (typeof REFUSALS)[number];

export function zeroed<Name extends string>(names: readonly Name[]): Record<Name, number> {
  return Object.fromEntries(names.map((name) => [name, 0])) as Record<Name, number>;
}
