import { createDecipheriv, createHmac } from "node:crypto";
import { describe, expect, test } from "vitest";
import { decodeMessage, encodeMessage } from "../../src/wire/message.js";
import { record, register, reply, signed } from "../support/messages.js";
import { A, B, MAP_SERVER, MS, Simulation, xtr } from "../support/simulation.js";

const [MR, EVIL] = ["203.0.113.2", "192.0.2.66"];
const KEY = { "key-id": 7, key: "itr-secret" };

function secured({ itr = {}, server = {}, withEtr = true } = {}) {
  const sim = new Simulation();
  const ms = sim.add({ ...MAP_SERVER, itrs: KEY });
  const b = withEtr && sim.add(xtr("b", {}, server));
  const a = sim.add(xtr("a", { "lisp-sec": { ...KEY, ...itr } }));
  sim.run(100);
  return { sim, ms, a, b };
}

// RFC 5869 and RFC 9303, written out apart from the router's own code.
const hmac = (key, ...parts) => createHmac("sha256", key).update(Buffer.concat(parts)).digest();
const kdf = (...material) => hmac(hmac("", ...material), Buffer.of(1)).subarray(0, 16);
const tag = (key, bytes) => hmac(key, bytes.subarray(0, -16), Buffer.alloc(16)).subarray(0, 16);
function otkIn({ ecm, nonce }, secret: string) {
  const key = kdf(
    Buffer.from(nonce.toString(16).padStart(16, "0"), "hex"),
    Buffer.from(`OTK-Key-Wrap${secret}`),
  );
  return createDecipheriv("id-aes128-wrap", key, Buffer.alloc(8, 0xa6)).update(ecm.authentication.otk, "hex");
}

/** Stands in for site B's ETR, with its key, and answers with these records. */
function etrThatClaims(sim: Simulation, records: object[], change = (authentication) => authentication) {
  sim.post(
    B,
    MS,
    signed(register([record("10.2.0.0/24", [B])], { security: true, wantNotify: false }), "key-b"),
  );
  sim.mocks.set(B, (asked) => {
    if (!asked.ecm) return;
    const authentication = change({
      eidAd: asked.ecm.authentication.eidAd,
      hmacId: 2,
      hmac: "00".repeat(16),
    });
    const bytes = Buffer.from(encodeMessage({ ...reply(asked.nonce, records), authentication }));
    tag(otkIn(asked, "key-b"), bytes).copy(bytes, bytes.length - 16);
    sim.post(B, A, bytes);
  });
  sim.run(100);
}

test.each([
  ["the ETR", {}, B],
  ["the Map-Server", { "proxy-reply": true }, MS],
])("a reply from %s has the RFC's keys and HMACs, and is believed", (_, server, answerer) => {
  const { sim, a } = secured({ server });
  expect(a.resolve("10.2.0.2")).toBe(B);
  const [asked] = sim.sent("map-request", A);
  expect(Buffer.from(asked.bytes).toString("hex")).toMatch(/^8800000001000002001c0702.{48}0004000245/);
  const itrOtk = otkIn(asked, "itr-secret");
  const bytes = Buffer.from(sim.sent("map-reply", answerer)[0].bytes);
  const eidAd = bytes.subarray(-52, -20);
  expect(eidAd.toString("hex")).toBe(
    `00200002010000020018 00010a020000${tag(itrOtk, eidAd).toString("hex")}`.replace(" ", ""),
  );
  expect(bytes.subarray(-16)).toEqual(tag(kdf(itrOtk), bytes));
  expect(sim.sent("map-request", MS).map((each) => otkIn(each, "key-b"))).toEqual(
    answerer === B ? [kdf(itrOtk)] : [],
  );
  expect(a.drops()).toEqual({});
});

test("negative replies are protected too, and through a DDT tree", () => {
  const { sim, a } = secured();
  a.resolve("10.3.0.2");
  sim.add({ locators: MR, "ddt-roots": MS, itrs: KEY });
  a.reload(xtr("a", { "lisp-sec": KEY, "map-resolvers": MR }));
  expect([a.resolve("10.2.0.2"), a.resolve("10.200.0.1"), a.resolve("10.3.0.3")]).toEqual([
    B,
    undefined,
    undefined,
  ]);
  expect([a.cached(), a.drops()]).toEqual([["10.2.0.0/24", "10.3.0.0/24", "10.128.0.0/9"], {}]);
});

describe("one who sees the question and answers first", () => {
  test.each([
    ["without LISP-SEC", "reply-unsigned", (nonce) => reply(nonce, [record("10.2.0.0/24", [EVIL])])],
    ["with an old reply", "reply-unknown-nonce", (_, old) => old],
    ["with an old reply under the new nonce", "reply-forged", (nonce, old) => ({ ...old, nonce })],
  ])("%s is refused and counted, and the true answer is taken", (_, drop, forge) => {
    const { sim, a } = secured();
    a.resolve("10.2.0.2");
    const old = decodeMessage(sim.sent("map-reply", B)[0].bytes);
    a.node.itr.learned.removeAll(() => true);
    a.send("10.2.0.3");
    sim.post(EVIL, A, forge(sim.wire.at(-1).nonce, old));
    sim.run(6);
    expect([a.cached(), a.drops()]).toEqual([[], { [drop]: 1 }]);
    sim.run(100);
    expect(a.send("10.2.0.3")).toBe(B);
  });
});

test("no changed bit of a reply gets it believed", () => {
  const { sim, a } = secured();
  sim.blackholes.add(A);
  a.resolve("10.2.0.2");
  sim.blackholes.clear();
  const { bytes } = sim.sent("map-reply", B)[0];
  for (let bit = 0; bit < 8 * bytes.length; bit++)
    sim.post(B, A, bytes.with(bit >> 3, bytes[bit >> 3] ^ (1 << (bit & 7))));
  sim.run(10);
  expect(a.cached()).toEqual([]);
  sim.post(B, A, bytes);
  sim.run(10);
  expect(a.cached()).toEqual(["10.2.0.0/24"]);
});

describe("an ETR with a right key", () => {
  const [own, wide, foreign] = ["10.2.0.0/24", "10.0.0.0/8", "10.3.0.0/24"].map((prefix) =>
    record(prefix, [B]),
  );

  test.each([
    ["its own prefix", [own], ["10.2.0.0/24"], {}],
    ["a wider one", [wide], [], { "reply-overclaiming": 1 }],
    ["others' beside its own", [wide, own, foreign], ["10.2.0.0/24"], { "reply-overclaiming": 1 }],
  ])("that claims %s gets only what it registered", (_, records, cached, drops) => {
    const { sim, a } = secured({ withEtr: false });
    etrThatClaims(sim, records);
    a.resolve("10.2.0.2");
    expect([a.cached(), a.drops()]).toEqual([cached, drops]);
  });

  test("cannot widen its authorization", () => {
    const { sim, a } = secured({ withEtr: false });
    etrThatClaims(sim, [wide], ({ eidAd, ...rest }) => ({
      ...rest,
      eidAd: { ...eidAd, authorization: { ...eidAd.authorization, prefixes: [wide] } },
    }));
    a.resolve("10.2.0.2");
    expect([a.cached(), a.drops()]).toEqual([[], { "reply-forged": 1 }]);
  });
});

test.each([
  [true, undefined, [true]],
  [false, B, [true, false]],
])("with required: %s, a site without LISP-SEC is reached at %s", (required, locator, protections) => {
  const { sim, a } = secured({ itr: { required }, withEtr: false });
  sim.post(B, MS, signed(register([record("10.2.0.0/24", [B])], { wantNotify: false }), "key-b"));
  sim.mocks.set(B, ({ ecm, nonce }) => ecm && sim.post(B, A, reply(nonce, [record("10.2.0.0/24", [B])])));
  sim.run(100);
  expect(a.resolve("10.2.0.2")).toBe(locator);
  expect(sim.sent("map-request", A).map(({ ecm }) => ecm.authentication !== undefined)).toEqual(protections);
  expect(a.log.join()).toContain("a site has no LISP-SEC");
});

test.each([
  [{ key: "guess" }, {}, "not by the key with key-id 7"],
  [{ "key-id": 8 }, {}, "itrs has no key-id 8"],
  [{}, { rlocs: "198.18.0.0/15" }, "outside the rlocs"],
])("a request under %j gets no answer, and both sides say why", (itr, entry, why) => {
  const { sim, ms, a } = secured({ itr });
  ms.reload({ ...MAP_SERVER, itrs: { ...KEY, ...entry } });
  expect(a.resolve("10.2.0.2")).toBeUndefined();
  expect([ms.drops(), ms.log.at(-1)]).toEqual([{ "request-wrong-key": 1 }, expect.stringContaining(why)]);
  sim.run(1000);
  expect(a.node.itr.resolver.resolvers[0].detail).toContain("key-id");
});

test("turning it on forgets what was believed without it, and what is still being asked", () => {
  const { sim, a } = secured();
  a.reload(xtr("a"));
  a.resolve("10.2.0.2");
  a.send("10.3.0.2");
  a.reload(xtr("a", { "lisp-sec": KEY }));
  sim.run(100);
  expect([a.cached(), a.drops()]).toEqual([[], { "reply-unknown-nonce": 1 }]);
});
