import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ROOT, run, XTR } from "../support/commands.js";
import {
  actLikeWire,
  capture,
  counters,
  distinct,
  echo,
  eventually,
  HOST_B,
  inNode,
  labOf,
  pings,
  sendDatagrams,
  siteConfig,
  transfer,
  twoSites,
  xtrIn,
  type Lab,
} from "../support/labs.js";
import { lisp, packet } from "../support/packets.js";
import { Random } from "../support/random.js";
import { ringsOf } from "../support/rings.js";

const OFF = { offloads: false };
const GOOD = "1";

async function expectTrafficToCross(lab: Lab, bytes = 20e6) {
  const trains = async () =>
    (await lab.router("xtr-a").ask({ command: "map-cache" })).entries[0].locators[0].trains;
  await eventually(trains).toBe(true);
  for (const to of Object.values(HOST_B)) {
    expect(await pings(lab, "host-a", to)).toBe(true);
    expect(await transfer(lab.node("host-a"), { to, bytes })).toMatchObject({ intact: true });
    const echoes = await echo(lab.node("host-a"), {
      to,
      count: 200,
      intervalMs: 0.2,
      bytes: 1201,
      flows: 8,
      lingerMs: 10_000,
    });
    expect(echoes).toMatchObject({ received: 200, damaged: 0 });
  }
}

describe.each([4, 6] as const)("over IPv%i", (outer) => {
  test.each([
    ["on", {}, {}],
    outer === 4 ? ["on at the sender only", {}, OFF] : ["on at the receiver only", OFF, { forwarders: 3 }],
  ])("ping, TCP and UDP of both families arrive whole with offloads %s", async (_, a, b) => {
    const lab = await labOf(twoSites({ outer, a, b }));
    await expectTrafficToCross(lab);
    expect(["xtr-a", "xtr-b"].map((node) => ringsOf(lab.router(node).process.pid).length > 0)).toEqual([
      a !== OFF,
      b !== OFF,
    ]);
    const [atA, atB] = [await counters(lab, "xtr-a"), await counters(lab, "xtr-b")];
    expect(atA["super-packets"] > 0).toBe(a !== OFF);
    expect(atB["received-trains"] > 0).toBe(a !== OFF && b !== OFF);
    expect(atB["decapsulated-bytes"]).toBeGreaterThan(40e6);
    expect([atA["link-scope"], atA["source-not-eid"], atB["malformed-inner"]]).toEqual([0, 0, 0]);
  });

  test("tshark finds plain LISP, flow-hashed ports and right checksums on the underlay", async () => {
    const lab = await labOf(twoSites({ outer }));
    await actLikeWire(lab, "xtr-a", "uplink-a");
    await actLikeWire(lab, "xtr-b", "uplink-b");
    const read = await capture(lab, "core", "uplink-a", () => expectTrafficToCross(lab, 1e6));
    expect((await counters(lab, "xtr-a"))["super-packets"]).toBeGreaterThan(0);

    const fields = [
      "lisp-data.flags",
      "udp.dstport",
      "frame.len",
      "ip.checksum.status",
      "udp.checksum.status",
      "tcp.checksum.status",
      "udp.srcport",
      "tcp.srcport",
    ];
    const rows = await read("lisp-data", ...fields);
    expect(rows.length).toBeGreaterThan(2000);
    expect(distinct(rows.map(([flags, port]) => [flags, port.split(",")[0]]))).toEqual(["0x00 4341"]);
    expect(Math.max(...rows.map((row) => Number(row[2])))).toBe(1514);
    expect(
      distinct(
        rows.flatMap((row) =>
          row
            .slice(3, 6)
            .join()
            .split(",")
            .filter(Boolean)
            .map((status) => [status]),
        ),
      ),
    ).toEqual([GOOD]);

    const flows = distinct(rows.filter((row) => row[7] && row[7] !== "7341").map((row) => row.slice(6)));
    expect(flows).toHaveLength(2);
    expect(distinct(rows.map((row) => [row[6].split(",")[0]])).length).toBeGreaterThan(8);
    expect(await read(`_ws.malformed${outer === 4 ? " or ip.flags.df#1 == 0" : ""}`, "frame.number")).toEqual(
      [],
    );
  });

  test("zero UDP checksums work, and the core's hop, DSCP and congestion mark reach the inner packet", async () => {
    const lab = await labOf(twoSites({ outer, a: { "udp-checksum": false } }));
    const outward = await capture(lab, "core", "uplink-b", () => expectTrafficToCross(lab, 1e5));
    const source = outer === 4 ? "ip.src == 192.0.2.10" : "ipv6.src == 2001:db8:1::10";
    expect(
      distinct(
        (await outward(`lisp-data and ${source}`, "udp.checksum")).map(([sums]) => [sums.split(",")[0]]),
      ),
    ).toEqual(["0x0000"]);

    const ip = outer === 4 ? "ip" : "ip6";
    const rule = `iifname uplink-a ${ip} dscp ef ${ip} dscp set cs1 ${ip} ecn set ce`;
    await lab
      .node("core")
      .run(
        ["nft", "-f", "-"],
        `table ${ip} t {\nchain c { type filter hook forward priority 0; ${rule}; }\n}\n`,
      );
    const read = await capture(lab, "host-b", "site-b", async () => {
      for (const to of Object.values(HOST_B))
        expect(await pings(lab, "host-a", `-t 20 -Q 0xba ${to}`)).toBe(true);
    });
    expect(await read("icmp.type == 8", "ip.ttl", "ip.dsfield", "ip.checksum.status")).toEqual([
      ["17", "0x23", GOOD],
    ]);
    expect(await read("icmpv6.type == 128", "ipv6.hlim", "ipv6.tclass")).toEqual([["17", "0x00000023"]]);

    expect(await pings(lab, "host-a", "-Q 0xb8 10.2.0.2", 0.2)).toBe(false);
    await eventually(() => counters(lab, "xtr-b")).toMatchObject({ "congestion-not-ect": 1 });
  });
});

test("it is no open relay, in either direction", async () => {
  const lab = await labOf(twoSites({ a: { overlay: "10.0.0.0/8" } }), []);
  await lab.node("host-a").ip("address add 172.16.0.1/32 dev lo");
  const read = await capture(lab, "core", "uplink-a", async () => {
    await pings(lab, "host-a", "-I 172.16.0.1 10.2.0.2", 0.1);
    await pings(lab, "host-a", "10.9.9.9", 0.1);
    const relayed = ["10.2.0.2", "198.51.100.1"].map((destination) => lisp(packet({ destination })));
    await sendDatagrams(lab, "core", "192.0.2.10", 4341, relayed);
    await eventually(() => counters(lab, "xtr-a")).toMatchObject({
      "source-not-eid": 1,
      "no-mapping": 1,
      "destination-not-eid": 2,
    });
  });
  expect(await read("ip and not lisp and not ip.dst == 192.0.2.10", "ip.src")).toEqual([]);
});

test("damaged datagrams are all accounted for, and stop no forwarder", async () => {
  const lab = await labOf(twoSites(), []);
  const random = new Random(5);
  const originals = [
    lisp(packet({ destination: "10.2.0.77" })),
    lisp(packet({ source: "2001:db8:a::2", destination: "2001:db8:b::77" })),
  ];
  await sendDatagrams(
    lab,
    "core",
    "198.51.100.10",
    4341,
    Array.from({ length: 5000 }, () => random.damage(random.pick(originals))),
  );
  const fates = [
    "decapsulated-packets",
    "truncated-header",
    "encrypted",
    "unknown-instance",
    "malformed-inner",
    "bad-inner-checksum",
    "destination-not-eid",
    "link-scope",
    "congestion-not-ect",
    "receive-buffer-full",
  ];
  await eventually(async () => {
    const counts = await counters(lab, "xtr-b");
    return fates.reduce((sum, name) => sum + counts[name], 0);
  }).toBe(5000);
  expect(await pings(lab, "host-a", HOST_B[4])).toBe(true);
  expect(await counters(lab, "xtr-b")).toMatchObject({ "forwarder-restarts": 0 });
});

test("what the kernel drops while the router is stalled is counted", async () => {
  const lab = await labOf(twoSites({ a: { forwarders: 1 } }), []);
  await pings(lab, "host-a", HOST_B[4]);
  lab.router("xtr-a").process.kill("SIGSTOP");
  await sendDatagrams(lab, "host-a", HOST_B[4], 9, Array(1500).fill(Buffer.alloc(1)));
  await sendDatagrams(lab, "core", "192.0.2.10", 4341, Array(6000).fill(Buffer.alloc(1400)));
  lab.router("xtr-a").process.kill("SIGCONT");
  const counts = await counters(lab, "xtr-a");
  expect(counts["tun-queue-full"]).toBeGreaterThan(200);
  expect(counts["receive-buffer-full"]).toBeGreaterThan(1000);
});

test("forwarders and a sidecar that die are restarted and logged", async () => {
  const lab = await labOf(twoSites({ a: null }));
  const killer = `data:text/javascript,process.on("worker", (worker) => process.once("SIGUSR2", () => worker.terminate()))`;
  const router = await lab.startRouter("xtr-a", { ...siteConfig("a"), forwarders: 2 }, [
    XTR[0],
    "--import",
    killer,
    XTR[1],
  ]);
  router.process.kill("SIGUSR2");
  await eventually(() => counters(lab, "xtr-a")).toMatchObject({
    "forwarder-restarts": 2,
    "sidecar-restarts": 1,
  });
  const probes = async () => (await counters(lab, "xtr-a"))["probes-sent"];
  await eventually(probes).toBeGreaterThan((await probes()) + 2);
  const paths = async () => (await router.ask({ command: "paths" })).destinations[0].paths;
  await eventually(paths).toMatchObject([{ state: "up" }]);
  await expectTrafficToCross(lab, 1e6);
  expect(router.log()).toContain("a forwarder died; restarting it");
});

test.each([
  [
    "at start",
    "start",
    { tso: "refused", uso: "refused", gso: "refused", gro: "refused", coalescing: "on", uring: "refused" },
  ],
  ["later", "later", { tso: "on", gso: "refused", gro: "on", coalescing: "refused", uring: "on" }],
])("offloads that the kernel refuses %s are reported and done without", async (_, when, states) => {
  const lab = await labOf(twoSites({ b: null }), ["host-a", "host-b"]);
  const shim = join(lab.directory, "refuse.so");
  expect(
    await run(["cc", "-shared", "-fPIC", "-o", shim, `${ROOT}test/namespaces/refuse-offloads.c`]),
  ).toMatchObject({ status: 0 });
  const router = await lab.startRouter("xtr-b", siteConfig("b"), [
    "env",
    `LD_PRELOAD=${shim}`,
    `REFUSE=${when}`,
    ...XTR,
  ]);
  await expectTrafficToCross(lab, 5e6);
  expect(await transfer(lab.node("host-b"), { to: "10.1.0.2", bytes: 5e6 })).toMatchObject({ intact: true });
  expect((await router.ask({ command: "summary" })).offloads).toMatchObject(states);
  await eventually(() => router.log()).toContain("the kernel refused an offload");
  expect(await counters(lab, "xtr-b")).toMatchObject({ "send-failed": 0, "tun-write-failed": 0 });
});

test("show reaches the router of its namespace, or the one named", async () => {
  const name = `site-${process.pid}`;
  const lab = await labOf(twoSites({ a: { name } }), []);
  await pings(lab, "host-a", HOST_B[4]);
  expect((await xtrIn(lab, "xtr-a", "show")).stdout).toMatch(
    /192\.0\.2\.10 +uplink-a +up[^]*encapsulated +1 packets, 84 B/,
  );
  await eventually(async () => (await xtrIn(lab, "xtr-b", "show", "map-cache")).stdout).toMatch(
    /10\.1\.0\.0\/24 +static +192\.0\.2\.10 +up +1\/100 +100% +1500/,
  );
  expect((await xtrIn(lab, "xtr-b", "show", "counters")).stdout).toMatch(/decapsulated-packets +1\n/);

  const { entries } = JSON.parse(
    (await xtrIn(lab, "core", "show", "map-cache", "10.2.0.9", "--json", "--name", name)).stdout,
  );
  expect(entries).toMatchObject([
    { instance: 0, prefix: "10.2.0.0/24", locators: [{ address: "198.51.100.10", packets: 1 }] },
  ]);
  expect(await xtrIn(lab, "core", "show")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/no router is running in this.*--name/),
  });
  expect((await inNode(lab, "xtr-a", ["sh", "-c", `stat -c %a /run/xtr/*.${name}.sock`])).stdout).toBe(
    "600\n",
  );
});
