import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { describe, expect, test } from "vitest";
import { Address, type Family } from "../../src/net/address.js";
import { Prefix } from "../../src/net/prefix.js";
import { entryOf, lookupBatch, setAddress, setRest } from "../../src/tables/batch-lookup.js";
import { EpochReader } from "../../src/tables/epochs.js";
import { Pool, TablesFullError } from "../../src/tables/pool.js";
import { Entry, lookup } from "../../src/tables/prefix-lookup.js";
import { PrefixTrie } from "../../src/tables/prefix-trie.js";
import { createSharedTables } from "../../src/tables/shared.js";
import { Random } from "../support/random.js";

function setUp(family: Family, poolWords = 1 << 22) {
  const tables = createSharedTables(1, poolWords);
  const pool = new Pool(tables.words, tables.epochs);
  const trie = new PrefixTrie(pool, family);
  const match = (address: Address) => tables.words[trie.match(address) + Entry.Target];
  return { tables, pool, trie, match };
}

/** Addresses that differ from a few ancestors in a few bits, so that prefixes nest and fork at every depth. */
function relatives(random: Random, family: Family) {
  const known = [new Address(Array.from({ length: family === 4 ? 1 : 4 }, () => random.word()))];
  const address = () => {
    const words = [...random.pick(known).words];
    for (let flips = random.below(3); flips > 0; flips--)
      words[random.below(words.length)] ^= 1 << random.below(32);
    if (known.length < 40) known.push(new Address(words));
    return new Address(words);
  };
  return { address, prefix: () => new Prefix(address(), random.below(known[0].bits + 1)) };
}

class NaiveTable {
  readonly entries = new Map<string, { prefix: Prefix; target: number }>();

  match(address: Address) {
    const matches = [...this.entries.values()].filter(({ prefix }) => prefix.contains(address));
    return matches.sort((a, b) => b.prefix.length - a.prefix.length)[0]?.target ?? 0;
  }
}

describe.each([4, 6] as const)("IPv%i", (family) => {
  test.each([1, 2, 3, 4, 5, 6])("agrees with a linear scan under churn, seed %i", (seed) => {
    const random = new Random(seed);
    const { trie, pool, match } = setUp(family);
    const empty = pool.bytesInUse;
    const naive = new NaiveTable();
    const some = relatives(random, family);

    for (let step = 1; step <= 2500; step++) {
      // The table swells and drains, so that sparse shapes get as much use as dense ones.
      const growing = step % 600 < 250 + 10 * seed;
      let prefix = some.prefix();
      if (random.below(5) < (growing ? 4 : 1)) {
        trie.set(prefix, step);
        naive.entries.set(String(prefix), { prefix, target: step });
      } else {
        if (random.below(10) > 0) prefix = random.pick([...naive.entries.values()])?.prefix ?? prefix;
        expect(trie.delete(prefix)).toBe(naive.entries.delete(String(prefix)));
      }
      const addresses = [prefix.address, ...Array.from({ length: 8 }, some.address)];
      for (const [i, { words }] of addresses.entries()) {
        setAddress(i, trie.root, words[0]);
        setRest(i, words[1], words[2], words[3]);
      }
      lookupBatch(pool.words, addresses.length);
      for (const [i, address] of addresses.entries()) {
        if (entryOf(i) !== trie.match(address)) expect.fail(`step ${step}, in a batch: ${address}`);
        if (match(address) !== naive.match(address)) expect.fail(`step ${step}, after ${prefix}: ${address}`);
      }
    }

    const listed = [...trie.entries()].map((entry) => String(trie.prefixOf(entry)));
    expect(listed.sort()).toEqual([...naive.entries.keys()].sort());
    const fresh = setUp(family);
    for (const { prefix } of naive.entries.values()) fresh.trie.set(prefix, 1);
    expect(pool.bytesInUse).toBe(fresh.pool.bytesInUse);
    for (const { prefix } of naive.entries.values()) trie.delete(prefix);
    expect(pool.bytesInUse).toBe(empty);
  });

  test("a reader on another thread always finds a right answer, while memory is reused", async () => {
    const random = new Random(7);
    const { trie, tables, pool } = setUp(family);
    const some = relatives(random, family);
    const unique = new Map(
      Array.from({ length: 400 }, some.prefix).map((prefix) => [String(prefix), prefix]),
    );
    const prefixes = [...unique.values()].filter(({ length }) => length > 10);
    const isFixed = (index: number) => index % 8 === 0;
    prefixes.forEach((prefix, i) => isFixed(i) && trie.set(prefix, i + 1));

    // Right is the best fixed prefix, or any longer one that comes and goes.
    const probes = Array.from({ length: 300 }, some.address).map((address) => {
      const matching = [...prefixes.keys()].filter((i) => prefixes[i].contains(address));
      const floor = Math.max(-1, ...matching.filter(isFixed).map((i) => prefixes[i].length));
      const allowed = matching.filter((i) => prefixes[i].length >= floor).map((i) => i + 1);
      return {
        words: Int32Array.from(address.words),
        allowed: new Set(floor < 0 ? [0, ...allowed] : allowed),
      };
    });
    const rounds = new Int32Array(new SharedArrayBuffer(4));
    const reader = new Worker(new URL("trie-reader.js", import.meta.url), {
      workerData: { tables, root: trie.root, probes, rounds },
    });
    await once(reader, "message");

    let changes = 0;
    let allocated = 0;
    for (; changes < 200_000 || Atomics.load(rounds, 0) < 1000; changes++) {
      const i = random.below(prefixes.length);
      const before = pool.bytesInUse;
      if (!isFixed(i) && !trie.delete(prefixes[i])) trie.set(prefixes[i], i + 1);
      allocated += Math.max(0, pool.bytesInUse - before);
    }
    Atomics.store(tables.settings, 0, 1);
    const [{ wrong, changesSeen }] = await once(reader, "message");
    expect(wrong).toBe(0);
    expect(changesSeen).toBeGreaterThan(100);
    expect(pool.bytesReserved).toBeLessThan(allocated / 2);
  });
});

test("a reader that was overtaken by a change still gets an answer for its own address", () => {
  const { trie, tables } = setUp(4);
  trie.set(Prefix.from("10.0.1.1/32"), 1);
  // A reader of 10.0.9.9 has loaded its root slot, and is then held up.
  const heldRoot = tables.words.length - 0x10000;
  tables.words[heldRoot + 0x0a00] = tables.words[trie.root + 0x0a00];
  new EpochReader(tables.epochs, 0).enter();
  trie.set(Prefix.from("10.0.1.0/24"), 2);
  expect(lookup(tables.words, heldRoot, Int32Array.of(0x0a000909), 0)).toBe(0);
});

test("a lone host route takes a few words, not a chain of nodes", () => {
  const { trie, pool } = setUp(6);
  const empty = pool.bytesInUse;
  trie.set(Prefix.from("2001:db8::1/128"), 1);
  expect(pool.bytesInUse - empty).toBe(2 * 8 * 4);
});

test("a full pool refuses a prefix, keeps the rest, and recovers", () => {
  const { trie, match } = setUp(4, 136_000);
  const prefixes: Prefix[] = [];
  const next = () => new Prefix(new Address([0x0a000000 + 100 * prefixes.length]));
  expect(() => {
    for (;;) {
      trie.set(next(), prefixes.length + 1);
      prefixes.push(next());
    }
  }).toThrow(TablesFullError);
  expect(match(next().address)).toBe(0);
  expect(prefixes.map(({ address }) => match(address))).toEqual(prefixes.map((_, i) => i + 1));

  for (const prefix of prefixes) trie.delete(prefix);
  trie.set(next(), 99);
  expect(match(next().address)).toBe(99);
});

test("a record is not reused while a reader may hold it", () => {
  const { tables, pool } = setUp(4);
  const reader = new EpochReader(tables.epochs, 0);
  const record = pool.allocate(3);
  reader.enter();
  pool.retire(record, 3);
  expect(pool.allocate(3)).not.toBe(record);
  reader.leave();
  reader.enter();
  expect(pool.allocate(3)).toBe(record);
});
