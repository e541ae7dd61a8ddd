import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { ipJson } from "../../src/host/programs.js";
import { RouteLengths } from "../../src/host/route-lengths.js";
import { Address } from "../../src/net/address.js";

vi.mock("../../src/host/programs.js");
const ip = vi.mocked(ipJson);
const REMOTE = Address.from("198.51.100.1");

beforeEach(() => void vi.useFakeTimers({ toFake: ["performance", "setTimeout"] }));
afterEach(() => {
  vi.useRealTimers();
  ip.mockReset();
});

/** Undefined stands for no route, at which `ip` fails. */
function routeIs(dst: string | undefined) {
  ip.mockImplementation(() => (dst ? Promise.resolve([{ dst }]) : Promise.reject(new Error("unreachable"))));
}

/** What it says at once, and after it has had time to ask. */
async function answers(lengths: RouteLengths, address = REMOTE) {
  const first = lengths.of(address);
  await vi.advanceTimersByTimeAsync(1);
  return [first, lengths.of(address)];
}

test.each([
  ["198.51.100.1", "198.51.100.0/24", 24],
  ["198.51.100.1", "198.51.100.1", 32],
  ["2001:db8::1", "2001:db8::1", 128],
  ["198.51.100.1", "default", 0],
  ["198.51.100.1", undefined, 0],
])("%s by the route %s has the length %i, which is asked for once", async (address, dst, length) => {
  routeIs(dst);
  expect(await answers(new RouteLengths(), Address.from(address))).toEqual([0, length]);
  expect(ip.mock.calls).toEqual([["route", "get", "fibmatch", address]]);
});

test("it follows a route that comes and goes, and keeps the old answer while it asks", async () => {
  const lengths = new RouteLengths();
  const seen = [];
  for (const dst of [undefined, "198.51.100.0/24", "default"]) {
    routeIs(dst);
    seen.push(...(await answers(lengths)));
    await vi.advanceTimersByTimeAsync(30_000);
  }
  expect(seen).toEqual([0, 0, 0, 24, 24, 0]);
});

test("many addresses are asked about again more slowly, and none after it has stopped", async () => {
  routeIs("default");
  const lengths = new RouteLengths();
  const askAll = () => Array.from({ length: 100 }, (_, i) => lengths.of(Address.from(`198.51.100.${i}`)));
  for (let round = 0; round < 2; round++) {
    askAll();
    await vi.advanceTimersByTimeAsync(60_000);
  }
  askAll();
  lengths.stop();
  await vi.advanceTimersByTimeAsync(1);
  expect(ip).toHaveBeenCalledTimes(100);
});
