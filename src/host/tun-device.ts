import { closeSync, constants, openSync, readFileSync } from "node:fs";
import { constants as os } from "node:os";
import { codeOf, messageOf, UserError } from "../base/errors.js";
import { Offload } from "../tables/offloads.js";
import { binding, checked } from "./binding.js";

/** Opens one queue of a TUN or TAP device, and creates the device if it is the first. */
export function openTunQueue(name: string, flags: number): number {
  let fd: number;
  try {
    fd = openSync("/dev/net/tun", constants.O_RDWR | constants.O_NONBLOCK);
  } catch (error) {
    const remedy =
      codeOf(error) === "EACCES"
        ? "give this user read and write access to it (it is usually mode 0666)"
        : "load the tun module (modprobe tun), or pass the device to the container";
    throw new UserError(`cannot open /dev/net/tun (${codeOf(error) ?? messageOf(error)}); ${remedy}`);
  }
  const result = binding().attachTun(fd, flags, name);
  if (result < 0) closeSync(fd);
  if (result === -os.errno.EBUSY)
    throw new UserError(`an interface named ${name} already exists; remove or rename it`);
  checked(result, `create the device ${name}`);
  return fd;
}

/** A multi-queue TUN device. It lasts, with its routes, only while its queues are open. */
export class TunDevice {
  readonly queues: number[] = [];

  constructor(
    readonly name: string,
    queues: number,
  ) {
    const { IFF_TUN, IFF_NO_PI, IFF_VNET_HDR, IFF_MULTI_QUEUE, IFF_TUN_EXCL } = binding();
    const flags = IFF_TUN | IFF_NO_PI | IFF_VNET_HDR | IFF_MULTI_QUEUE;
    try {
      for (let i = 0; i < queues; i++)
        this.queues.push(openTunQueue(name, i === 0 ? flags | IFF_TUN_EXCL : flags));
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Asks for the TSO and USO among `offloads`, and returns the bits of those that the kernel refuses. */
  setOffloads(offloads: number): number {
    const native = binding();
    let accepted = 0;
    let refused = 0;
    native.setTunOffload(this.queues[0], 0);
    for (const [offload, flags] of [
      [Offload.Tso, native.TUN_F_TSO4 | native.TUN_F_TSO6 | native.TUN_F_TSO_ECN],
      [Offload.Uso, native.TUN_F_USO4 | native.TUN_F_USO6],
    ]) {
      if ((offloads & offload) === 0) continue;
      if (native.setTunOffload(this.queues[0], native.TUN_F_CSUM | accepted | flags) === 0) accepted |= flags;
      else refused |= offload;
    }
    return refused;
  }

  /** Packets that the kernel dropped because a queue was full. */
  drops(): number {
    const TRANSMIT_DROPS = 11;
    const lines = readFileSync("/proc/self/net/dev", "utf8").split("\n");
    const fields = lines.find((line) => line.trim().startsWith(`${this.name}:`))?.split(":")[1];
    return Number(fields?.trim().split(/\s+/)[TRANSMIT_DROPS] ?? 0);
  }

  close(): void {
    for (const fd of this.queues.splice(0)) closeSync(fd);
  }
}
