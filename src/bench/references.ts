/** The other tunnels that the benchmark compares with, each with its own defaults. */
import { generateKeyPairSync } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Lab } from "../lab/lab.js";
import { oorBlock, startOor } from "../lab/oor.js";

/** All but the first three are addresses. */
export interface Site {
  readonly name: string;
  /** Of every network's prefix. */
  readonly length: number;
  readonly prefix: string;
  readonly edge: string;
  readonly host: string;
  readonly core: string;
  readonly locator: string;
}

/** Each site, with the other after it. */
type Pairs = readonly (readonly Site[])[];

const WIREGUARD_PORT = 51820;

export async function joinByVxlan(lab: Lab, pairs: Pairs): Promise<void> {
  for (const [i, [near, far]] of pairs.entries()) {
    // Like xtr, it needs the outer checksum if GRO is to merge its packets.
    const ends = `local ${near.locator} remote ${far.locator} dev uplink-${near.name}`;
    const link = near.locator.includes(":") ? "2001:db8:ff::" : "198.18.0.";
    await lab
      .node(`edge-${near.name}`)
      .ip(
        `link add vx0 type vxlan id 1 dstport 4789 udpcsum ${ends}`,
        `address add ${link}${1 + i}/${near.length} dev vx0`,
        "link set vx0 up",
        `route add ${far.prefix} via ${link}${2 - i}`,
      );
  }
}

/** With a Map-Server in the core: it drops a static mapping that the other side has solicited it about. */
export async function joinByOor(lab: Lab, pairs: Pairs): Promise<void> {
  const [[{ core }]] = pairs;
  const key = "benchmark";
  await lab.startRouter("core", {
    locators: core,
    sites: pairs.map(([{ name, prefix }]) => ({ name, key, eids: prefix })),
  });
  for (const [{ name, prefix, locator }] of pairs) {
    const rloc = oorBlock("rloc-address", `address = ${locator}`, "priority = 1", "weight = 100");
    await startOor(lab, `edge-${name}`, [
      "operating-mode = xTR",
      `map-resolver = { ${core} }`,
      oorBlock("map-server", `address = ${core}`, "key-type = 1", `key = ${key}`, "proxy-reply = on"),
      // In minutes. It drops packets while it renews a mapping.
      oorBlock("database-mapping", `eid-prefix = ${prefix}`, "ttl = 1440", rloc),
    ]);
  }
  // Whoever asks before the other side has registered is denied for a minute.
  const isRegistered = async (): Promise<boolean> =>
    (await lab.router("core").ask({ command: "sites" })).sites.every(
      ({ registrations }) => registrations.length > 0,
    );
  for (let tries = 0; tries < 100 && !(await isRegistered()); tries++) await sleep(100);
}

export async function joinByWireguard(lab: Lab, pairs: Pairs): Promise<void> {
  const keys = pairs.map(() => generateKeyPairSync("x25519").privateKey.export({ format: "jwk" }));
  const base64 = (key = ""): string => Buffer.from(key, "base64url").toString("base64");
  for (const [i, [near, far]] of pairs.entries()) {
    const node = lab.node(`edge-${near.name}`);
    // Its control socket is named for the device, in a folder that all namespaces share.
    const device = `wg${lab.state.id}${near.name}`;
    const file = join(lab.directory, `${device}.conf`);
    const lines = [
      "[Interface]",
      `PrivateKey = ${base64(keys[i].d)}`,
      `ListenPort = ${WIREGUARD_PORT}`,
      "[Peer]",
      `PublicKey = ${base64(keys[1 - i].x)}`,
      `Endpoint = ${far.locator}:${WIREGUARD_PORT}`,
      `AllowedIPs = ${far.prefix}`,
    ];
    writeFileSync(file, `${lines.join("\n")}\n`);
    await node.run(["wireguard-go", device]);
    await node.run(["wg", "setconf", device, file]);
    await node.ip(`link set ${device} up`, `route add ${far.prefix} dev ${device}`);
  }
}
