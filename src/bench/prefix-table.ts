/** A full Internet table for the benchmark: a user's file, or one made up in the shape of a real one. */
import { UserError } from "../base/errors.js";
import { pick, seededRandom } from "../base/random.js";
import { Address, wordMask, type Family } from "../net/address.js";
import { Prefix } from "../net/prefix.js";
import { readPrefixList } from "../planning/input/prefixes.js";

/** How many prefixes had each length in a Tier-1's table of January 2024: 901,899 and 160,147 in all. */
const LENGTHS: Record<Family, Record<number, number>> = {
  // prettier-ignore
  4: {
    8: 16, 9: 13, 10: 38, 11: 103, 12: 299, 13: 581, 14: 1203, 15: 2100, 16: 13490, 17: 8235, 18: 13798, 19: 24870,
    20: 42611, 21: 50750, 22: 108623, 23: 96510, 24: 537698, 28: 75, 32: 886,
  },
  // prettier-ignore
  6: {
    24: 109, 28: 193, 29: 4371, 30: 650, 31: 284, 32: 22548, 33: 2926, 34: 2603, 35: 1043, 36: 5996, 37: 880, 38: 1617,
    39: 1377, 40: 13418, 41: 903, 42: 2301, 43: 1001, 44: 14365, 45: 1553, 46: 3039, 47: 3153, 48: 75488, 56: 62,
    64: 184, 127: 83,
  },
};

/** How they clustered: the length of a block, and how many such blocks held a longer prefix. */
// prettier-ignore
const BLOCKS: Record<Family, [number, number][]> = {
  4: [[16, 25398]],
  6: [[16, 59], [24, 7224], [32, 10906], [40, 19078]],
};

export function generatedPrefixes(): Prefix[] {
  const random = seededRandom(1);
  const within = (blocks: readonly Prefix[], length: number, count: number): Prefix[] => {
    const found = new Map<string, Prefix>();
    while (found.size < count) {
      const prefix = new Prefix(addressIn(pick(blocks, random), random), length);
      found.set(prefix.address.words.join(), prefix);
    }
    return [...found.values()];
  };
  const prefixes = ([4, 6] as const).flatMap((family) => {
    const levels = [family === 4 ? unicastBlocks() : [Prefix.from("2000::/4")]];
    for (const [length, count] of BLOCKS[family]) levels.unshift(within(levels[0], length, count));
    return Object.entries(LENGTHS[family]).flatMap(([length, count]) =>
      within(
        levels.find(([block]) => block.length < Number(length)) ?? levels[levels.length - 1],
        Number(length),
        count,
      ),
    );
  });
  return prefixes.sort((a, b) => a.compare(b));
}

function unicastBlocks(): Prefix[] {
  const firsts = Array.from({ length: 223 }, (_, i) => i + 1).filter(
    (first) => first !== 10 && first !== 127,
  );
  return firsts.map((first) => Prefix.from(`${first}.0.0.0/8`));
}

export async function readPrefixes(file: string): Promise<Prefix[]> {
  const prefixes = new Map<string, Prefix>();
  await readPrefixList(file, (prefix) => {
    prefixes.set(`${prefix.address.words.join()}/${prefix.length}`, prefix);
  });
  if (![...prefixes.values()].some(({ family }) => family === 4))
    throw new UserError(`${file} has no IPv4 prefix; write one on each line`);
  return [...prefixes.values()];
}

/** The words of `count` addresses, each anywhere in a prefix that is drawn at random. */
export function randomHits(prefixes: readonly Prefix[], count: number): Int32Array {
  const random = seededRandom(2);
  const size = prefixes[0].address.words.length;
  const words = new Int32Array(count * size);
  for (let i = 0; i < count; i++) words.set(addressIn(pick(prefixes, random), random).words, i * size);
  return words;
}

function addressIn({ address, length }: Prefix, random: () => number): Address {
  return new Address(address.words.map((word, i) => word | ((random() * 2 ** 32) & ~wordMask(length, i))));
}
