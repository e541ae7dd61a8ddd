import fc from "fast-check";
import { expect, test } from "vitest";
import { assignBuckets } from "../../src/tables/buckets.js";

const EMPTY = Array(256).fill(0);
const sharesOf = (weights: number[]) => weights.map((weight, i) => ({ path: i + 1, weight }));
const countsOf = (buckets: number[], paths: number) =>
  Array.from({ length: paths }, (_, i) => buckets.filter((path) => path === i + 1).length);
const weights = fc.array(fc.integer({ min: 1, max: 255 }), { minLength: 2, maxLength: 12 });

test("buckets follow the weights", () => {
  expect(countsOf(assignBuckets(EMPTY, sharesOf([75, 25])), 2)).toEqual([192, 64]);
  expect(countsOf(assignBuckets(EMPTY, sharesOf([5, 10, 85])), 3)).toEqual([13, 26, 217]);
  expect(assignBuckets([1, 2], [])).toEqual([0, 0]);
});

test("losing a path moves only its own buckets, and regaining it moves only as many", () => {
  fc.assert(
    fc.property(weights, fc.nat(), (all, pick) => {
      const shares = sharesOf(all);
      const lost = shares[pick % shares.length].path;
      const before = assignBuckets(EMPTY, shares);
      const without = assignBuckets(
        before,
        shares.filter(({ path }) => path !== lost),
      );
      expect(
        without.filter(
          (path, i) => path === lost || path === 0 || (before[i] !== lost && path !== before[i]),
        ),
      ).toEqual([]);

      const again = assignBuckets(without, shares);
      expect(again.filter((path, i) => path !== lost && path !== without[i])).toEqual([]);
      expect(countsOf(again, all.length)).toEqual(countsOf(before, all.length));
    }),
  );
});
