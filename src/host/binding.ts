/** The typed face of native-bindings/. */
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { getSystemErrorMap } from "node:util";
import { messageOf, UserError } from "../base/errors.js";
import type { Batch, PacketIo } from "../forwarding/packet-io.js";
import type { Address, Family } from "../net/address.js";

export type Constant =
  | `IFF_${"TUN" | "TAP" | "NO_PI" | "VNET_HDR" | "MULTI_QUEUE" | "TUN_EXCL"}`
  | `TUN_F_${"CSUM" | "TSO4" | "TSO6" | "TSO_ECN" | "USO4" | "USO6"}`
  | `SOL_${"SOCKET" | "IP" | "IPV6" | "UDP"}`
  | `SO_${"REUSEPORT" | "MARK" | "NO_CHECK" | "RCVBUF" | "RCVBUFFORCE" | "SNDBUF" | "SNDBUFFORCE"}`
  | `IP_${"FREEBIND" | "RECVTTL" | "RECVTOS" | "MTU_DISCOVER" | "PMTUDISC_DO" | "PMTUDISC_DONT"}`
  | `IPV6_${"RECVHOPLIMIT" | "RECVTCLASS" | "MTU_DISCOVER" | "PMTUDISC_DO"}`
  | `UDP_${"SEGMENT" | "GRO" | "NO_CHECK6_RX" | "NO_CHECK6_TX"}`
  | `EPOLL${"_CTL_ADD" | "_CTL_DEL" | "IN" | "ET"}`;

export interface NativePacketIo extends PacketIo {
  /** Lets the other calls use Offload.Uring. Returns 0 or a negative errno. */
  openRing(): number;
}

/** Each call returns its result, or a negative errno. An endpoint comes from `endpoint`. */
export interface Binding extends Readonly<Record<Constant, number>> {
  createBatch(arena: Uint8Array, ...descriptors: Int32Array[]): NativePacketIo;
  attachTun(fd: number, flags: number, name: string): number;
  setTunOffload(fd: number, flags: number): number;
  udpSocket(family: Family): number;
  setOption(fd: number, level: number, name: number, value: number): number;
  bind(fd: number, endpoint: Int32Array): number;
  /** Attaches a classic BPF program that picks among the sockets that share the port of `fd`. */
  steerPort(fd: number, program: Uint8Array): number;
  /** The path MTU from the address and mark of socket `fd`. */
  routeMtu(fd: number, endpoint: Int32Array): number;
  socketDrops(fd: number): number;
  epollCreate(): number;
  epollControl(epoll: number, operation: number, fd: number, events: number, tag: number): number;
  eventFd(): number;
}

let loaded: Binding | undefined;

/** Loaded on first use: commands that forward nothing work without it. */
export function binding(): Binding {
  return (loaded ??= loadBinding("xtr.node"));
}

export function loadBinding(name: string): Binding {
  const file = fileURLToPath(new URL(`../../build/${name}`, import.meta.url));
  const remedy = `run: node '${fileURLToPath(new URL("../../native-bindings/build.js", import.meta.url))}'`;
  if (!existsSync(file)) {
    throw new UserError(`the native binding is not built, as npm skipped the install script; ${remedy}`);
  }
  try {
    return createRequire(import.meta.url)(file) as Binding;
  } catch (error) {
    throw new UserError(`the native binding does not load (${messageOf(error)}); ${remedy}`);
  }
}

export function createPacketIo(batch: Batch, native = binding()): NativePacketIo {
  return native.createBatch(batch.arena, batch.incoming, batch.outgoing, batch.deliveries, batch.report);
}

export function endpoint(address: Address, port: number): Int32Array {
  const words = Int32Array.of(address.family, 0, 0, 0, 0, port);
  words.set(address.words, 1);
  return words;
}

/** Passes a result on, or throws "cannot `action`" with the errno's meaning. */
export function checked(result: number, action: string): number {
  if (result >= 0) return result;
  throw new UserError(`cannot ${action}: ${describeErrno(-result)}`);
}

export function describeErrno(errno: number): string {
  const [code, meaning] = getSystemErrorMap().get(-errno) ?? [`errno ${errno}`, "failed"];
  return `${meaning} (${code})`;
}
