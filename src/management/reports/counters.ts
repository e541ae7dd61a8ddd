import { sum } from "../../base/statistics.js";
import type { Router } from "../../router/router.js";
import { COUNT_NAMES, DROP_NAMES, totalsByName } from "../../tables/counters.js";

export interface CountersReport {
  counters: Record<string, number>;
  drops: Record<string, number>;
}

export function countersReport({ tunnel, control, pathControl }: Router): CountersReport {
  const { counts, drops } = control.node.env;
  const controlDrops = { ...drops, "control-buffer-full": sum(control.ports.map((port) => port.drops())) };
  if (!tunnel) return { counters: counts, drops: controlDrops };

  const { tables, forwarders, instances, locators } = tunnel.dataPlane;
  return {
    counters: {
      ...totalsByName(tables.counters, COUNT_NAMES),
      "forwarder-restarts": forwarders.restarts,
      "sidecar-restarts": pathControl?.sidecar.restarts ?? 0,
      ...counts,
    },
    drops: {
      ...totalsByName(tables.counters, DROP_NAMES),
      "tun-queue-full": sum(instances.map(({ tun }) => tun.drops())),
      "receive-buffer-full": sum(locators.map(({ sockets }) => sockets.drops())),
      ...controlDrops,
    },
  };
}
