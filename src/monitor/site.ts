import type { IncomingMessage } from "node:http";
import { isIP } from "node:net";
import { messageOf, UserError } from "../base/errors.js";
import type { Log } from "../base/log.js";
import type { Answer } from "./listener.js";

/** Answers are made on the control thread, so each route may have only this share of its time. */
const TIME_SHARE = 0.1;
const BURST_MS = 1000;

/** Throws a UserError for a bad query. */
export type Route = (query: URLSearchParams) => Answer;

export function json(value: unknown, status = 200): Answer {
  return { status, type: "application/json", body: `${JSON.stringify(value)}\n` };
}

/** Decides which requests are answered, and by which route. */
export class Site {
  routes: Record<string, Route> = {};
  hostNames: readonly string[] = [];
  /** By route: when the time that it has taken will have been earned back. */
  private readonly repaidAtMs = new Map<string, number>();

  constructor(
    private readonly log: Log,
    private readonly nowMs = (): number => performance.now(),
  ) {}

  answer({ method, url = "", headers }: Pick<IncomingMessage, "method" | "url" | "headers">): Answer {
    if (method !== "GET" && method !== "HEAD")
      return refusal(405, "only GET and HEAD are served", { Allow: "GET, HEAD", Connection: "close" });
    if (!this.isOurs(headers.host))
      return refusal(421, "unknown host name; use the IP address, or add the name to metrics.host-names");
    const [path] = url.split("?", 1);
    if (!Object.hasOwn(this.routes, path))
      return refusal(404, "there are /metrics, /health and, with metrics.status-page: true, a page at /");

    const startMs = this.nowMs();
    const repaidAtMs = Math.max(this.repaidAtMs.get(path) ?? 0, startMs);
    if ((repaidAtMs - startMs) * TIME_SHARE > BURST_MS)
      return refusal(429, "too many requests; try again in a moment", { "Retry-After": "1" });
    try {
      return this.routes[path](new URLSearchParams(url.slice(path.length)));
    } catch (error) {
      if (error instanceof UserError) return refusal(400, error.message);
      this.log.error({ path, cause: messageOf(error) }, "could not answer an HTTP request");
      return refusal(500, "the router's log has the cause");
    } finally {
      this.repaidAtMs.set(path, repaidAtMs + (this.nowMs() - startMs) / TIME_SHARE);
    }
  }

  /** A web page can point a name of its own at this listener (DNS rebinding), but the browser then sends that name. */
  private isOurs(host: string | undefined): boolean {
    // Load balancers check with HTTP/1.0 and no Host, which no browser does.
    if (host === undefined) return true;
    const name = host.toLowerCase().replace(/\.?(:\d*)?$/, "");
    return (
      name === "localhost" || isIP(name.replace(/^\[(.*)\]$/, "$1")) !== 0 || this.hostNames.includes(name)
    );
  }
}

function refusal(status: number, why: string, headers: Record<string, string> = {}): Answer {
  return { status, type: "text/plain; charset=utf-8", body: `${why}\n`, headers };
}
