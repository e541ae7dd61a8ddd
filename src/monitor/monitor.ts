import { messageOf } from "../base/errors.js";
import { throttled, type Log } from "../base/log.js";
import type { ListenAddress, MetricsConfig } from "../config/metrics.js";
import { summaryReport } from "../management/reports/summary.js";
import type { Router } from "../router/router.js";
import { pageAssets } from "./assets.js";
import { searchCaches } from "./cache-search.js";
import { CONTENT_TYPE, exposition } from "./exposition.js";
import { healthOf } from "./health.js";
import { Listener } from "./listener.js";
import { metricsOf } from "./metrics.js";
import { Observer } from "./observer.js";
import { json, Site, type Route } from "./site.js";
import { statusOf } from "./status.js";

/** Joins a router to its HTTP listener, across reloads. */
export class Monitor {
  private readonly observer: Observer;
  private readonly site: Site;
  private pageRoutes: Record<string, Route> | undefined;
  /** Two during a reload that moves it. */
  private listeners: Listener[] = [];

  constructor(
    private readonly router: Router,
    private readonly log: Log,
  ) {
    this.observer = new Observer(router.tunnel?.paths);
    this.site = new Site(throttled(log));
  }

  async prepare({ listen, statusPage }: MetricsConfig): Promise<void> {
    if (statusPage) this.pageRoutes ??= { ...pageAssets(), ...this.pageData() };
    await this.open(listen);
  }

  async settle(settings: MetricsConfig | undefined): Promise<void> {
    this.site.routes = { ...this.basicRoutes(), ...(settings?.statusPage ? this.pageRoutes : {}) };
    this.site.hostNames = settings?.hostNames ?? [];
    this.observer.keepHistory(settings?.statusPage === true);
    this.close(({ at }) => String(at) !== String(settings?.listen));
    if (!settings) return;
    // A refused reload may have had to give up the port.
    await this.open(settings.listen).catch((error: unknown) =>
      this.log.error({ cause: messageOf(error) }, "metrics are no longer served"),
    );
  }

  stop(): void {
    this.observer.keepHistory(false);
    this.close(() => true);
  }

  private async open(address: ListenAddress): Promise<void> {
    if (this.listeners.some(({ at }) => String(at) === String(address))) return;
    // The kernel does not let a wildcard share its port with another address, even within one process.
    const isWildcard = (at: ListenAddress): boolean => at.address.words.every((word) => word === 0);
    this.close(({ at }) => at.port === address.port && (isWildcard(at) || isWildcard(address)));
    this.listeners.push(await Listener.open(address, (request) => this.site.answer(request)));
  }

  private close(isUnwanted: (listener: Listener) => boolean): void {
    for (const listener of this.listeners.filter(isUnwanted)) listener.close();
    this.listeners = this.listeners.filter((listener) => !isUnwanted(listener));
  }

  private basicRoutes(): Record<string, Route> {
    const { router, observer } = this;
    return {
      "/metrics": () => ({ status: 200, type: CONTENT_TYPE, body: exposition(metricsOf(router, observer)) }),
      "/health": () => {
        const health = healthOf(summaryReport(router), router, observer.paths());
        return json(health, health.healthy ? 200 : 503);
      },
    };
  }

  private pageData(): Record<string, Route> {
    return {
      "/page/status": () => json(statusOf(this.router, this.observer)),
      "/page/map-cache": (query) => json(searchCaches(this.router, query.get("q") ?? "")),
    };
  }
}
