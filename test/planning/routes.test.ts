import { expect, test } from "vitest";
import { Address } from "../../src/net/address.js";
import { Prefix } from "../../src/net/prefix.js";
import { Replay } from "../../src/planning/routes/replay.js";
import { Viewpoint } from "../../src/planning/routes/viewpoint.js";
import { as, graphOf } from "./graphs.js";

const UNLIMITED = { delta: Infinity, limit: Infinity };

const news = (peer: number, time: number) => ({
  time,
  peer: { address: new Address([peer]), as: peer, routerId: peer },
  prefix: Prefix.from("10.0.0.0/8"),
  addPathId: 0,
});
const route = (asPath: number[], { time = 0, source = "table", localPreference = undefined } = {}) => ({
  ...news(asPath[0], time),
  type: "route",
  source,
  attributes: { asPath, localPreference },
});
const withdrawal = (peer: number, time: number) => ({ ...news(peer, time), type: "withdrawal" });

function figures(replay: Replay, variant: string, key: string) {
  return Object.fromEntries(replay.outcomes().map((outcome) => [outcome.policy, outcome[variant][key]]));
}

function thesisTable(limits = UNLIMITED) {
  const replay = new Replay(limits);
  [
    [300, 4],
    [300, 3],
    [300, 3],
    [200, 2],
    [100, 2],
    [100, 5],
  ].forEach(([localPreference, length], i) =>
    replay.play(route(Array(length).fill(i + 1), { localPreference })),
  );
  return replay;
}

test("each policy keeps its routes, and sees only the churn among those", () => {
  const replay = thesisTable();
  expect(figures(replay, "plain", "routesPerPrefix")).toEqual({
    all: 6,
    lp: 3,
    aspl: 2,
    "lp+aspl": 2,
    bgp: 1,
  });
  replay.play(withdrawal(4, 1));
  replay.play(withdrawal(4, 2));
  expect(figures(replay, "plain", "churn")).toEqual({ all: 1, lp: 0, aspl: 1, "lp+aspl": 0, bgp: 0 });
  expect(figures(thesisTable({ ...UNLIMITED, delta: 2 }), "plain", "routesPerPrefix").all).toBe(5);
});

test("dampening holds a flapping route back by the files' own clock, and lets it return", () => {
  const replay = thesisTable();
  for (const time of [0, 60, 120, 180]) {
    replay.play(withdrawal(6, time));
    replay.play(route([6], { time, source: "update" }));
  }
  const both = (key: string) => ["plain", "dampened"].map((variant) => figures(replay, variant, key).all);
  expect([both("churn"), both("routesPerPrefix")]).toEqual([
    [8, 5],
    [6, 5],
  ]);
  replay.play({ ...news(1, 4000), type: "state", established: false });
  expect([both("churn"), both("routesPerPrefix")]).toEqual([
    [9, 7],
    [5, 5],
  ]);
});

test("from an AS's viewpoint, only what its neighbours would tell it counts, and customers come first", () => {
  const replay = new Replay(UNLIMITED, new Viewpoint(graphOf("V>C P>V V=Q C>D P>Q X>D"), as("V")));
  for (const path of ["CCD", "PXD", "QPXD", "XD", "QYD"]) replay.play(route([...path].map(as)));
  expect([figures(replay, "plain", "routesPerPrefix"), replay.counts.ignored]).toMatchObject([
    { all: 2, lp: 1, aspl: 2 },
    2,
  ]);
});
