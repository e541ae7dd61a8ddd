/** Moves the host of netns-scripts/pubsub.yaml between its two sites. */
import type { Lab } from "./lab.js";

export const MOBILE_HOST = "10.9.0.5";

const SITE_C = "10.3.0.0/24";
const HOMES = {
  b: { gateway: "10.2.0.1", leaves: "site-c", eidsOfC: [SITE_C] },
  c: { gateway: "10.3.0.1", leaves: "site-b", eidsOfC: [SITE_C, MOBILE_HOST] },
};

/** The host leaves first, and only then does site C register it, or take that back. */
export async function moveHost(lab: Lab, to: keyof typeof HOMES): Promise<void> {
  const { gateway, leaves, eidsOfC } = HOMES[to];
  await lab
    .node("mobile")
    .ip(`link set site-${to} up`, `route replace default via ${gateway}`, `link set ${leaves} down`);
  await lab.router("xtr-c").reconfigure({ eids: eidsOfC });
}
