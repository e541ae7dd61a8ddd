import { expect, test } from "vitest";
import { Allocator } from "../../src/diversity/allocator.js";
import { Address } from "../../src/net/address.js";
import { Prefix } from "../../src/net/prefix.js";
import { Harness } from "../support/forwarder-harness.js";

const [A, B] = [[Prefix.from("192.0.2.1")], [Prefix.from("192.0.2.2")]];
const swap = (pathId: number) =>
  ({ action: "swap", address: Address.from("198.51.100.10"), pathId }) as const;

function allocatorOf(first: number, last: number) {
  const { pathIds } = new Harness();
  return { pathIds, allocator: new Allocator(pathIds, { first, last, start: last, quarantineMs: 60_000 }) };
}

test("an ID is shared by the routes of one path, and open just to those who hold one", () => {
  const { pathIds, allocator } = allocatorOf(10, 20);
  const grants = [A, A, B].map((holder) => allocator.acquire(swap(1), holder));
  const senders = (nowMs: number) => (allocator.advance(nowMs), pathIds.get(20)?.from.join());
  expect([grants.map(({ allocation }) => allocation.id), allocator.referencesOf(20)]).toEqual([
    [20, 20, 20],
    3,
  ]);
  allocator.release(grants[0], 0);
  allocator.release(grants[2], 0);
  expect([senders(1999), senders(2000)]).toEqual(["192.0.2.1/32,192.0.2.2/32", "192.0.2.1/32"]);
  allocator.release(grants[1], 5000);
  expect(senders(7000)).toBeUndefined();
});

test("a freed ID goes back to its own path at any time, and to another only after its quarantine", () => {
  const { pathIds, allocator } = allocatorOf(10, 12);
  pathIds.set(10, swap(99), A);
  const idOf = (pathId: number) => allocator.acquire(swap(pathId), A)?.allocation.id;
  for (const grant of [1, 2].map((pathId) => allocator.acquire(swap(pathId), A))) allocator.release(grant, 0);
  allocator.advance(2000);
  allocator.advance(61_999);
  expect([idOf(3), idOf(1)]).toEqual([undefined, 12]);
  allocator.advance(62_000);
  expect([idOf(3), idOf(4), pathIds.get(12).step.pathId]).toEqual([11, undefined, 1]);
});
