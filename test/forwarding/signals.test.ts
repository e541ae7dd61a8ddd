/** Echo-nonces, Locator-Status-Bits and gleaning, as the data header has them. */
import { expect, test } from "vitest";
import { NoticeKind } from "../../src/tables/notices.js";
import { InstanceFlag, Setting } from "../../src/tables/shared.js";
import { siteA } from "../support/forwarder-harness.js";
import { lisp, packet } from "../support/packets.js";

const PLAIN = "0000000000000000";
const from = (source: string, header = PLAIN) => lisp(packet({ source, destination: "10.1.0.2" }), header);
const headers = (router, count: number) =>
  router.fromSite(Array(count).fill(packet())).map(({ header }) => header);

test("a nonce is echoed in the next few packets to the router that asked", () => {
  const router = siteA(InstanceFlag.Trusted).map("10.3.0.0/24", ["198.51.100.20"]);
  router.fromUnderlay([from("10.2.0.2", "a012345600000000")]);
  expect(router.fromSite([packet({ destination: "10.3.0.1" })])[0].header).toBe(PLAIN);
  expect(headers(router, 5)).toEqual([...Array(4).fill("8012345600000000"), PLAIN]);
});

test("our status bits are sent, and a change in a peer's is reported once", () => {
  const router = siteA(InstanceFlag.Trusted);
  router.tables.settings[Setting.StatusBits] = 0b10;
  expect(headers(router, 1)).toEqual(["4000000000000002"]);
  router.fromUnderlay([3, 3, 1, 1].map((bits) => from("10.2.0.2", `400000000000000${bits}`)));
  expect(router.notices().map(({ kind, bits }) => [kind, bits & 0xff])).toEqual([
    [NoticeKind.StatusBits, 3],
    [NoticeKind.StatusBits, 1],
  ]);
});

test("a public network neither sends nor believes any of it", () => {
  const router = siteA();
  router.tables.settings[Setting.StatusBits] = 0b10;
  expect(router.fromUnderlay([from("10.7.0.2", "e012345600000001")])).toHaveLength(1);
  expect([headers(router, 1), router.notices()]).toEqual([[PLAIN], []]);
});

test("only a source without a mapping is gleaned", () => {
  const router = siteA(InstanceFlag.Trusted | InstanceFlag.Gleans);
  router.fromUnderlay([from("10.2.0.2"), from("10.7.0.2")]);
  expect(router.notices().map(({ kind, source }) => [kind, String(source)])).toEqual([
    [NoticeKind.Glean, "10.7.0.2"],
  ]);
});
