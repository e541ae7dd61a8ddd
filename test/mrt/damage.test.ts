import { expect, test } from "vitest";
import { Random } from "../support/random.js";
import {
  announce,
  attribute,
  basics,
  entry,
  eventsOf,
  join,
  nlri,
  PEER_INDEX,
  peering,
  reach,
  read,
  record,
  rib,
  ROUTE,
  SAMPLES,
  segment,
  TIME,
  u16,
  u32,
  u8,
  unreach,
  update,
} from "./records.js";

test.each([
  ["truncated", record(16, 4, u8(1))],
  ["address family 9", record(16, 5, u32(1, 2), u16(0, 9))],
  ["claims 23", record(16, 4, peering(), update([], [], []), u8(0))],
  ["prefix of 33 bits", record(16, 4, peering(), update([nlri("10.0.0.0/8")], [], [u8(33, 1, 2, 3, 4, 5)]))],
  ["ORIGIN of 3", announce(attribute(1, u8(3)))],
  ["segment of type 5", announce(attribute(2, segment(5, u32, 1)))],
  ["empty AS_PATH segment", announce(attribute(2, segment(2, u32)))],
  ["1 bytes too many", announce(attribute(5, u32(1), u8(0)))],
  ["next hop of 2 bytes", announce(reach(2, u8(2, 0, 0)))],
  ["second attribute of type 15", announce(unreach(2), unreach(1))],
  ["no readable PEER_INDEX_TABLE", rib(2, "10.0.0.0/8", [entry(0, basics())])],
])("a damaged record is reported, and the next is read: %s", async (reason, bad) => {
  expect(await eventsOf(ROUTE, bad, ROUTE)).toMatchObject([
    { type: "route" },
    { type: "damage", offset: ROUTE.length, reason: expect.stringContaining(reason) },
    { type: "route" },
  ]);
});

test("a damaged RIB entry spares the others", async () => {
  const entries = [entry(2, basics()), entry(0, u8(0x40)), entry(1, basics())];
  expect(await eventsOf(PEER_INDEX, rib(2, "10.0.0.0/8", entries))).toMatchObject([
    { type: "damage", reason: expect.stringContaining("peer 2 is not in") },
    { type: "damage" },
    { type: "route" },
  ]);
});

test("the routes after a damaged peer index do not go to the peers of an earlier one", async () => {
  const [bad, routes] = [record(13, 1, u32(0), u16(0, 0xffff)), rib(2, "10.0.0.0/8", [entry(0, basics())])];
  const { events } = await read(PEER_INDEX, bad, routes, PEER_INDEX, routes);
  expect(events.map((event) => event.type)).toEqual(["damage", "damage", "route"]);
});

test.each([
  ["the file is empty", u8()],
  ["not an MRT file", Buffer.from("locators: 192.0.2.10\neids: 10.1.0.0/24\n")],
  ["not an MRT file", Buffer.alloc(1000)],
  ["not an MRT file", u8(1, 2, 3)],
])("%s (%#)", async (error, bytes) => {
  expect(await read(bytes)).toMatchObject({ events: [], error });
});

test("a file cut anywhere delivers its whole records first", async () => {
  const error = `the file is cut short in the record at byte ${ROUTE.length}`;
  for (let length = 1; length < ROUTE.length; length++) {
    expect(await read(ROUTE, ROUTE.subarray(0, length))).toMatchObject({
      events: [{ type: "route" }],
      error,
    });
  }
});

test("an impossible length is damage, and is passed over", async () => {
  const header = (length: number) => join(u32(TIME), u16(13, 2), u32(length));
  const damage = { type: "damage", offset: 0, reason: expect.stringContaining("impossible length") };
  expect(await read(header(0xffffffff), ROUTE)).toMatchObject({
    events: [damage],
    error: expect.stringContaining("cut short"),
  });
  const filler = new Array<Buffer>(17).fill(Buffer.alloc(1 << 20));
  expect(await read(header(17 << 20), ...filler, ROUTE)).toMatchObject({
    events: [damage, { type: "route" }],
    error: undefined,
  });
});

test("batches are bounded in events, even within a record, and in bytes", async () => {
  const many = await read(PEER_INDEX, rib(2, "10.0.0.0/8", new Array<Buffer>(5000).fill(entry(0, u8()))));
  expect(many.batches.map((batch) => batch.length)).toEqual([2048, 2048, 904]);
  const large = await read(...new Array<Buffer>(40).fill(announce(attribute(99, Buffer.alloc(60_000)))));
  expect(large.batches.map((batch) => batch.length)).toEqual([19, 18, 3]);
});

test("seeded damage gives only events or a UserError", async () => {
  const seen = new Set<string>();
  for (let seed = 0; seed < 2000; seed++) {
    const random = new Random(seed);
    const victim = random.pick(SAMPLES);
    const records = SAMPLES.map((sample) => (sample === victim ? random.damage(sample) : sample));
    const { events, error } = await read(join(...records)).catch((cause) => {
      throw new Error(`seed ${seed}`, { cause });
    });
    for (const event of events) seen.add(event.type);
    if (error) seen.add("error");
  }
  expect([...seen].sort()).toEqual(["damage", "error", "route", "skipped", "state", "withdrawal"]);
});
