import type { Log } from "../base/log.js";
import type { Router } from "../router/router.js";
import type { Monitor } from "./monitor.js";

/** Serves whatever `metrics` asks for, now or after a reload. The rest of this folder is loaded only then. */
export function startMonitor(router: Router, log: Log): Promise<void> {
  let monitor: Monitor | undefined;
  return router.attach({
    async prepare({ metrics }) {
      if (!metrics) return;
      monitor ??= new (await import("./monitor.js")).Monitor(router, log);
      await monitor.prepare(metrics);
    },
    settle: async ({ metrics }) => monitor?.settle(metrics),
    stop: () => monitor?.stop(),
  });
}
