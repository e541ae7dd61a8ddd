import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { allPathsUp, FAR_HOST, multihomedSites } from "../../dist/lab/multihomed.js";
import { pageIn } from "../monitor/browser.js";
import { checkedMetrics, HOSTILE_NAME } from "../monitor/support.js";
import { labOf, pings } from "../support/labs.js";

const PRIMARY = 'source="192.0.2.10",destination="198.51.100.10",path_id=""';

/** The page changes once a second, and asking a browser is dear. */
const eventually = <T>(read: () => Promise<T>) => expect.poll(read, { timeout: 30_000, interval: 400 });

test("the status page and the metrics follow a failover, and a hostile name stays text", async () => {
  const extraPrefixes = Array.from({ length: 60 }, (_, i) => `10.3.${i}.0/24`);
  const config = { network: "trusted", forwarders: 1, probing: { interval: "300ms" } };
  const topology = multihomedSites({ config, primary: true, extraPrefixes });
  const metrics = { listen: "[::1]:9342", "status-page": true };
  const siteA = Object.assign(topology["nodes"]["xtr-a"].xtr, { name: HOSTILE_NAME, metrics });
  const lab = await labOf(topology, []);
  await allPathsUp(lab);
  expect(await pings(lab, "host-a", FAR_HOST)).toBe(true);

  const page = await pageIn(lab, "xtr-a");
  const complaints: string[] = [];
  page.on("dialog", (dialog) => complaints.push(dialog.message()));
  page.on("pageerror", ({ message }) => complaints.push(message));
  page.on("console", (message) => complaints.push(message.text()));
  const textOf = (selector: string) => () => page.textContent(selector);
  const get = (path: string) =>
    page.evaluate(async (url) => {
      const response = await fetch(url);
      return { status: response.status, body: await response.text() };
    }, path);

  await page.goto("http://[::1]:9342/");
  await eventually(textOf("h1")).toBe(HOSTILE_NAME);
  expect(await page.locator("img").count()).toBe(0);
  for (const title of ["Round-trip time", "Probe loss"])
    await eventually(() => page.locator(`svg[aria-label^="${title}"] .line[d*="L"]`).count()).toBe(4);
  await eventually(textOf('#destinations tr:has-text("100 %")')).toMatch(/^192.0.2.10 → 198.51.100.10up/);

  await eventually(textOf("#matches")).toBe("the first 50 of 61");
  await page.fill("#search", "10.3.59.7");
  await eventually(() => page.locator("#cache td:first-child").allTextContents()).toEqual(["10.3.59.0/24"]);

  await lab.link("uplink-b1").cut();
  await eventually(textOf("#switches")).toMatch(
    /10.2.0.0\/24.*→ 198.51.100.10 is (down|suspect).*→ 198.18.2.10/,
  );
  await eventually(async () => (await get("/health")).body).toContain("2 of 4 paths are down");
  const values = await checkedMetrics((await get("/metrics")).body);
  expect(values).toMatchObject({
    xtr_paths: 4,
    'xtr_map_cache_entries{instance_id="0"}': 61,
    [`xtr_path_state{${PRIMARY},state="down"}`]: 1,
    [`xtr_path_state{${PRIMARY},state="up"}`]: 0,
  });
  for (const series of [
    "xtr_path_switches_total",
    `xtr_path_rtt_seconds{${PRIMARY}}`,
    `xtr_path_sent_bytes_total{${PRIMARY}}`,
    'xtr_tunnel_packets_total{direction="encapsulated"}',
  ])
    expect(values[series], series).toBeGreaterThan(0);
  expect(complaints).toEqual([]);

  // The wildcard needs the port that the old listener has.
  const router = lab.router("xtr-a");
  writeFileSync(
    router.configFile,
    JSON.stringify({ ...siteA, metrics: { ...metrics, listen: "[::]:9342" } }),
  );
  expect(await router.ask({ command: "reload" })).toEqual({ changed: ["metrics"] });
  await lab.link("uplink-b2").cut();
  await eventually(() => get("/health")).toEqual({
    status: 503,
    body: expect.stringContaining('"reasons":["4 of 4 paths are down"]'),
  });
  expect(await router.stop()).toBe(0);
  await eventually(textOf("#health")).toBe("The router does not answer.");
});
