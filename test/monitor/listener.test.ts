/** A real Map-Server in this process, on loopback addresses of its own. */
import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createRequire } from "node:module";
import { connect, createServer } from "node:net";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { SILENT } from "../../src/base/log.js";
import { xtr } from "../support/commands.js";
import { scratchDirectory, scratchFile } from "../support/files.js";
import { checkedMetrics, HOSTILE_NAME } from "./support.js";

// Node loads the whole router in a fraction of the time that vitest takes.
const load = createRequire(import.meta.url);
const { canonicalForm, parseConfig } = load("../../dist/config/config.js");
const { MAX_CONNECTIONS } = load("../../dist/monitor/listener.js");
const { startMonitor } = load("../../dist/monitor/start.js");
const { Router } = load("../../dist/router/router.js");

const HOST = `127.${randomInt(1, 255)}.${randomInt(256)}.1`;
const KEY = "never-to-be-seen";

function fileWith(metrics: unknown, more = {}) {
  const sites = [{ name: "a", key: KEY, eids: "10.1.0.0/24" }];
  return JSON.stringify({ name: HOSTILE_NAME, locators: HOST, sites, metrics, ...more });
}

/** Returns the function that reloads it. */
async function mapServer(metrics?: unknown) {
  const state = { "state-directory": scratchDirectory() };
  let config = parseConfig(fileWith(metrics, state));
  const router = await Router.start(
    config,
    () => config,
    SILENT,
    () => undefined,
  );
  onTestFinished(() => router.stop());
  await startMonitor(router, SILENT);
  return (next?: unknown, more = {}) => {
    config = parseConfig(fileWith(next, { ...state, ...more }));
    return router.reload();
  };
}

async function occupy(port: number) {
  const server = createServer().listen(port, HOST);
  onTestFinished(() => void server.close());
  await once(server, "listening");
}

async function ask(line: string, { port = 9342, host = HOST, headers = "" } = {}) {
  const socket = connect(port, HOST);
  socket.write(`${line} HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\n${headers}\r\n`);
  const whole = await text(socket).catch(({ code }) => code);
  const [head, body] = whole.split(/\r\n\r\n(.*)/s);
  return { status: Number(head.split(" ")[1]) || whole, head, body };
}

const statusOf = async (...args: Parameters<typeof ask>) => (await ask(...args)).status;

test.each([
  ["127.0.0.1:9342", "127.0.0.1:9342"],
  ["[0:0::1]:80", "[::1]:80"],
])("metrics.listen takes %s", (listen, canonical) => {
  expect(canonicalForm(parseConfig(fileWith({ listen })))).toMatchObject({
    metrics: { listen: canonical, "status-page": false },
  });
});

test.each([
  ["9342", /write "127.0.0.1:9342"/],
  [":9342", /"0.0.0.0:9342" for every network/],
  ["localhost:80", /needs an IP address/],
  ["192.0.2.1", /has no port/],
  ["::1:9342", /needs brackets/],
  ["127.0.0.1:65536", /from 1 to 65535/],
  ["http://127.0.0.1:9342", /expected an address and a port/],
  [undefined, /is missing/],
])("metrics.listen explains what is wrong with %s", (listen, message) => {
  expect(() => parseConfig(fileWith({ listen }))).toThrow(message);
});

test("a Map-Server serves metrics that promtool accepts, and its health, but no page", async () => {
  await mapServer(`${HOST}:9342`);
  const { body } = await ask("GET /metrics");
  expect(body).toContain(String.raw`name="<img src=x onerror=alert(1)>\"\\n}"`);
  expect(await checkedMetrics(body)).toMatchObject({
    xtr_healthy: 1,
    xtr_map_server_prefixes: 0,
    [`xtr_locator_up{locator="${HOST}"}`]: 1,
    'xtr_drops_total{reason="register-wrong-key"}': 0,
  });
  expect(JSON.parse((await ask("GET /health")).body)).toEqual({ healthy: true, reasons: [], warnings: [] });
  for (const path of ["/", "/page/status", "/page/map-cache"])
    expect(await statusOf(`GET ${path}`)).toBe(404);
});

test("only reading is served, only under known names, and with no key", async () => {
  await mapServer({ listen: `${HOST}:9342`, "status-page": true, "host-names": "R1.example.net" });
  for (const path of ["/", "/metrics", "/health", "/page/status", "/page/map-cache", "/page/main.js"]) {
    const { status, head, body } = await ask(`GET ${path}`);
    expect([status, body.includes(KEY)]).toEqual([200, false]);
    expect(head).toContain("Content-Security-Policy: default-src 'none'");
    expect(await statusOf(`GET ${path}`, { host: "rebound.example:9342" })).toBe(421);
  }
  for (const host of ["localhost:9342", "[::1]:9342", "[::1]", "r1.EXAMPLE.net.:80"])
    expect(await statusOf("GET /health", { host })).toBe(200);
  expect(await statusOf("GET /health", { host: "127.0.0.1.rebound.example" })).toBe(421);
  expect(await ask("HEAD /metrics")).toMatchObject({ status: 200, body: "" });
  expect(await statusOf("POST /metrics")).toBe(405);
  expect(await statusOf("GET /page/../../../package.json")).toBe(404);
  expect(await statusOf("GET /page/map-cache?q=%zz")).toBe(400);
  expect(await statusOf("GET /", { headers: `X: ${"x".repeat(9000)}\r\n` })).toBe(431);
});

test("connections are bounded, and silent ones are closed", async () => {
  await mapServer(`${HOST}:9342`);
  const silent = Array.from({ length: MAX_CONNECTIONS }, () => connect(9342, HOST));
  await Promise.all(silent.map((socket) => once(socket, "connect")));
  expect(await statusOf("GET /health")).toBeTypeOf("string");
  await Promise.all(silent.map((socket) => text(socket)));
  await expect.poll(() => statusOf("GET /health"), { timeout: 20_000 }).toBe(200);
});

test("a reload adds, moves and removes the listener, or is refused whole", async () => {
  const reload = await mapServer();
  expect(await statusOf("GET /health")).toBe("ECONNREFUSED");
  expect(await reload(`${HOST}:9342`)).toEqual(["metrics"]);
  expect(await statusOf("GET /health")).toBe(200);

  await occupy(9344);
  await expect(reload(`${HOST}:9344`, { ttl: "1m" })).rejects.toThrow(/the port is taken/);
  expect((await ask("GET /health")).body).toContain("the last reload was refused");
  // Refused for another reason, after the new port has been opened.
  const taken = createSocket("udp4").bind(4342, `${HOST}0`);
  onTestFinished(() => void taken.close());
  await once(taken, "listening");
  await expect(reload(`${HOST}:9343`, { locators: [HOST, `${HOST}0`] })).rejects.toThrow(/4342/);
  expect(await statusOf("GET /health", { port: 9343 })).toBe("ECONNREFUSED");

  expect(await reload({ listen: `${HOST}:9343`, "status-page": true })).toEqual(["metrics"]);
  expect(await statusOf("GET /", { port: 9343 })).toBe(200);
  expect(await statusOf("GET /health")).toBe("ECONNREFUSED");
  await reload(`${HOST}:9343`);
  expect(await statusOf("GET /", { port: 9343 })).toBe(404);
  await reload();
  expect(await statusOf("GET /health", { port: 9343 })).toBe("ECONNREFUSED");
});

test("a taken port fails the start in one line", async () => {
  await occupy(9342);
  const file = scratchFile(fileWith(`${HOST}:9342`, { "state-directory": scratchDirectory() }));
  expect(await xtr("run", file)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^xtr: metrics.listen: cannot listen on \S+: the port is taken.*\n$/),
  });
});
