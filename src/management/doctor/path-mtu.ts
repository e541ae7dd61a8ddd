/** Looks for a black hole: a path that drops large packets and sends no ICMP. */
import type { Address } from "../../net/address.js";
import { Ipv4, Ipv6, Udp } from "../../net/ip.js";
import { encodeProbe, readProbeReply } from "../../reachability/probe-messages.js";
import { query, type Answer } from "../query.js";
import type { MtuFacts } from "./facts.js";

const SMALL_BYTES = 128;
const LARGEST_BYTES = 65535;

export async function examineMtu(local: Address, remote: Address, pathMtu: number): Promise<MtuFacts> {
  const mtu = Math.min(pathMtu, LARGEST_BYTES);
  const headerBytes = (remote.family === 4 ? Ipv4.HeaderBytes : Ipv6.HeaderBytes) + Udp.HeaderBytes;
  // Linux sets DF on what fits the route's MTU. If ICMP lowers that, the second try is fragmented and arrives.
  const probe = async (bytes: number, waitMs: number): Promise<Answer | undefined> => {
    const encode = (nonce: bigint): Uint8Array => {
      const padded = new Uint8Array(bytes - headerBytes);
      padded.set(encodeProbe(nonce, local, {}));
      return padded;
    };
    const once = (): Promise<Answer | undefined> =>
      query(remote, local, encode, { waitMs }).catch(() => undefined);
    return (await once()) ?? once();
  };

  const facts = { source: String(local), destination: String(remote), mtu };
  const small = await probe(SMALL_BYTES, 1000);
  if (!small) return { ...facts, largest: null, isXtr: false };
  const waitMs = Math.min(Math.ceil(150 + 2 * small.rttMs), 1000);
  const largest = await largestPassing(mtu, async (bytes) => (await probe(bytes, waitMs)) !== undefined);
  return { ...facts, largest, isXtr: readProbeReply(small.reply)?.isXtr ?? false };
}

export async function largestPassing(
  mtu: number,
  passes: (bytes: number) => Promise<boolean>,
): Promise<number> {
  if (await passes(mtu)) return mtu;
  let [good, bad] = [SMALL_BYTES, mtu];
  while (bad - good > 1) {
    const middle = (good + bad) >> 1;
    if (await passes(middle)) good = middle;
    else bad = middle;
  }
  // Chance losses must not be taken for a limit.
  return (await passes(mtu)) ? mtu : good;
}
