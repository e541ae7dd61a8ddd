/** Worked examples of the formulas in Fonte 2011, §3.5, and Saucez 2011, §6. */
import { expect, test } from "vitest";
import { DeadlineQueue } from "../../src/base/deadline-queue.js";
import { median } from "../../src/base/statistics.js";
import { Address } from "../../src/net/address.js";
import { clusterOf } from "../../src/reachability/budget.js";
import { downIn, statusBitsOf } from "../../src/reachability/status-bits.js";
import { BoxPlot, Jacobson, Timeout } from "../../src/reachability/timeout.js";
import { locator } from "../support/forwarder-harness.js";
import { Random } from "../support/random.js";

const SAMPLES = [40, 42, 44, 46, 48, 50, 52, 54, 90];

const jacobson = () => new Timeout(Object.assign(new Jacobson(), { estimate: { centre: 100, spread: 10 } }));

function boxPlot(k: number, samples: number[]) {
  const timeout = new Timeout(new BoxPlot(k));
  for (const rttMs of samples) timeout.onReply(rttMs, false);
  return timeout;
}

test("the median is infinite once half the probes are lost", () => {
  expect(median([40, 42, 44, 46, Infinity, Infinity])).toBe(45);
  expect(median([40, 42, 44, Infinity, Infinity, Infinity])).toBe(Infinity);
});

test("Jacobson's timeout", () => {
  const timeout = jacobson();
  expect([120, 100].map((rttMs) => (timeout.onReply(rttMs, false), timeout.ms))).toEqual([152.5, 142.1875]);
});

test("the box-plot timeout", () => {
  expect([boxPlot(1.5, SAMPLES).ms, boxPlot(3, SAMPLES).ms, boxPlot(1.5, [50, 50, 50, 50]).ms]).toEqual([
    64, 76, 53.75,
  ]);
});

test("a late reply raises K, and timely ones bring it back", () => {
  const timeout = jacobson();
  timeout.onReply(200, true);
  expect([timeout.k, timeout.ms]).toEqual([10, 437.5]);
  expect(Array.from({ length: 7 }, () => (timeout.onReply(100, false), timeout.k))).toEqual([
    9, 8, 7, 6, 5, 4, 4,
  ]);
  const box = boxPlot(1.5, SAMPLES);
  box.onReply(90, true);
  expect(box.k).toBe(5);
});

test.each([
  ["10.1.2.9", 24, "10.1.2.0/24"],
  ["10.1.3.9", 8, "10.1.0.0/20"],
  ["11.0.0.1", 0, "11.0.0.0/20"],
  ["2001:db8:1:2::1", 32, "2001:db8:1::/48"],
])("%s, with a route of length %i, is in cluster %s", (address, routeLength, cluster) => {
  expect(String(clusterOf(Address.from(address), 20, routeLength))).toBe(cluster);
});

test("status bits number locators in ascending order, and a sender cannot call itself down", () => {
  const locators = ["2001:db8::1", "192.0.2.9", "192.0.2.1"].map(locator);
  const [last, middle] = locators.map(({ address }) => address);
  expect(statusBitsOf(locators, (address) => address !== middle)).toBe(0b101);
  expect(statusBitsOf(locators.slice(0, 1), () => true)).toBe(0);
  expect([last, middle, Address.from("192.0.2.77")].map((sender) => downIn(0b101, locators, sender))).toEqual(
    [[middle], [], []],
  );
});

test("the deadline queue agrees with a scan", () => {
  const [queue, model, random] = [new DeadlineQueue<number>(), new Map<number, number>(), new Random(1)];
  for (let step = 0; step < 3000; step++) {
    const [item, atMs] = [random.word() & 31, random.word() & 1023];
    for (const each of [queue, model]) {
      if (atMs % 3 === 0) each.delete(item);
      else each.set(item, atMs);
    }
    expect(queue.nextMs).toBe(Math.min(...model.values()));
  }
});
