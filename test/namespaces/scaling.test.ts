/** LISP-DDT, publish/subscribe and LISP-SEC, in the labs that ship with the router. */
import { expect, onTestFinished, test } from "vitest";
import { Lab } from "../../dist/lab/lab.js";
import { MOBILE_HOST, moveHost } from "../../dist/lab/mobility.js";
import { loadTopology } from "../../dist/lab/topology.js";
import { capture, counters, distinct, eventually, pings, registered, xtrIn } from "../support/labs.js";

async function shipped(name: string, ...sites: string[]) {
  const lab = await Lab.up(loadTopology(`netns-scripts/${name}.yaml`));
  onTestFinished(() => lab.down());
  await registered(lab, ...sites);
  return lab;
}

test("a tree of three levels loses no resolution with its replicas, and spares its root", async () => {
  const lab = await shipped("ddt", "xtr-a", "xtr-b");
  const read = await capture(lab, "core", "resolver", async () =>
    expect(await pings(lab, "host-a", "10.2.0.2")).toBe(true),
  );
  const rows = await read("lisp.type == 6", "lisp.mapping.act", "lisp.mapping.eid.masklen", "_ws.malformed");
  expect(distinct(rows)).toEqual(["0 8", "1 14", "2 24"]);
  // On a busy machine the first question may have been repeated.
  const askedAtRoot = async () => (await counters(lab, "root"))["map-requests-received"];
  const whenWarm = await askedAtRoot();

  for (let i = 0; i < 12; i++) {
    if (i === 4) await Promise.all(["node-1", "ms-1"].map((node) => lab.router(node).stop("SIGKILL")));
    await lab.router("xtr-a").ask({ command: "cache-clear" });
    // One packet each, to a new address, so each needs a resolution of its own.
    await lab.node("host-b").ip(`address add 10.2.0.${10 + i}/32 dev lo`);
    expect(await pings(lab, "host-a", `10.2.0.${10 + i}`)).toBe(true);
  }
  expect((await xtrIn(lab, "xtr-a", "lig", "10.200.0.1")).stdout).toContain("10.128.0.0/9");
  expect(await askedAtRoot()).toBe(whenWarm);
  expect((await xtrIn(lab, "resolver", "show", "referrals")).stdout).toMatch(
    /ms-referral +203.0.113.18 \(silent\), 203.0.113.22/,
  );

  await eventually(async () =>
    (await xtrIn(lab, "xtr-a", "lig", "10.2.0.2", "--trace")).stdout.replace(/ +[\d.]+ ms| +(?= )/g, ""),
  ).toContain(
    `203.0.113.6 node-referral 10.0.0.0/8 at 203.0.113.10 203.0.113.14, TTL 1440 min
203.0.113.10 no answer
203.0.113.14 ms-referral 10.0.0.0/14 at 203.0.113.18 203.0.113.22, TTL 1440 min
203.0.113.18 no answer
203.0.113.22 ms-ack 10.2.0.0/24 at 203.0.113.22, TTL 1440 min, incomplete
Map-Reply for 10.2.0.2/32 from 198.51.100.10`,
  );
});

test("a subscriber follows a host that moves, and an ETR's protected reply is believed", async () => {
  const lab = await shipped("pubsub", "xtr-a", "xtr-b", "xtr-c");
  expect(await pings(lab, "host-a", MOBILE_HOST)).toBe(true);
  expect((await xtrIn(lab, "map-server", "show", "subscriptions")).stdout).toMatch(
    /10.9.0.0\/24 +192.0.2.10 +key-id 1/,
  );
  for (const site of ["c", "b"] as const) {
    await moveHost(lab, site);
    await eventually(() => pings(lab, "host-a", MOBILE_HOST, 0.3)).toBe(true);
  }
  // More, if an SMR has made the ITR subscribe to the /32 as well.
  await eventually(async () => (await counters(lab, "map-server")).publications).toBeGreaterThanOrEqual(2);

  await lab.router("xtr-a").reconfigure({ subscribe: false });
  const { file } = await capture(lab, "core", "uplink-a", async () =>
    expect(await pings(lab, "host-a", MOBILE_HOST)).toBe(true),
  );
  expect((await xtrIn(lab, "core", "decode", file)).stdout).toContain(
    "LISP-SEC KDF 2, authorizes 10.9.0.0/24",
  );

  const resolverFacts = async () => (await lab.router("xtr-a").ask({ command: "examine" })).resolvers[0];
  expect(await resolverFacts()).toMatchObject({ rttMs: expect.any(Number) });
  await lab.router("xtr-a").reconfigure({ "lisp-sec": { "key-id": 1, key: "another" } });
  expect(await resolverFacts()).toMatchObject({ rttMs: null, usesLispSec: true });
});
