import { once } from "node:events";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { messageOf, UserError } from "../base/errors.js";
import {
  labDirectory,
  saveLab,
  UNIMPAIRED,
  writeAtomically,
  type Impairment,
  type LabState,
  type LinkEnd,
} from "./lab-state.js";
import { LabNode, signalProcess } from "./node.js";

const DELAY_LINE = fileURLToPath(new URL("delay-line.js", import.meta.url));
const LOSS_STEPS = 1_000_000;

/** A veth pair between two nodes. Both of its interfaces bear its name. */
export class LabLink {
  private readonly ends: readonly LinkEnd[];

  constructor(
    private readonly lab: LabState,
    readonly name: string,
  ) {
    if (!Object.hasOwn(lab.links, name)) {
      throw new UserError(`lab ${lab.name} has no link ${name}; it has ${Object.keys(lab.links).join(", ")}`);
    }
    this.ends = lab.links[name].ends;
  }

  /** Changes what befalls the frames that node `from` sends, or by default those of both ends. */
  async impair(change: Partial<Impairment>, from?: string): Promise<void> {
    const senders = this.ends.filter(({ node }) => from === undefined || node === from);
    if (senders.length === 0) throw new UserError(`link ${this.name} does not end at ${String(from)}`);
    try {
      await Promise.all(senders.map((sender) => this.impairEnd(sender, { ...sender.impairment, ...change })));
    } finally {
      saveLab(this.lab);
    }
  }

  /** Drops every frame, while both ends still see a link. */
  cut(from?: string): Promise<void> {
    return this.impair({ cut: true }, from);
  }

  /** Ends any cut, loss and delay. */
  restore(from?: string): Promise<void> {
    return this.impair(UNIMPAIRED, from);
  }

  /**
   * Pulls the cable or plugs it in: both ends lose or regain their carrier. The second end is the one set
   * down, and as the kernel then forgets its routes and IPv6 addresses, the lab puts them back.
   */
  async setCarrier(up: boolean): Promise<void> {
    const { node, restoreCommands } = this.ends[1];
    await new LabNode(this.lab.id, node).ip(
      `link set ${this.name} ${up ? "up" : "down"}`,
      ...(up ? restoreCommands : []),
    );
  }

  private async impairEnd(sender: LinkEnd, next: Impairment): Promise<void> {
    const before = sender.impairment;
    if (next.cut !== before.cut || next.lossPercent !== before.lossPercent) await this.setLoss(sender, next);
    if (next.delayMs !== before.delayMs || next.jitterMs !== before.jitterMs)
      await this.setDelay(sender, next);
    sender.impairment = next;
  }

  /** Frames are lost on arrival, so that the sender learns nothing from a failed send. */
  private async setLoss(sender: LinkEnd, { cut, lossPercent }: Impairment): Promise<void> {
    const receiver = new LabNode(this.lab.id, this.ends[1 - this.ends.indexOf(sender)].node);
    const table = `netdev ${this.deviceName("loss")}`;
    const steps = Math.round(((cut ? 100 : lossPercent) / 100) * LOSS_STEPS);
    const rule = steps === LOSS_STEPS ? "drop" : `numgen random mod ${LOSS_STEPS} < ${steps} drop`;
    const chain = `chain arrivals { type filter hook ingress device "${this.name}" priority 0; ${rule}; }`;
    const script = [
      `add table ${table}`,
      `delete table ${table}`,
      steps > 0 ? `table ${table} {\n${chain}\n}` : "",
    ];
    await receiver.run(["nft", "-f", "-"], `${script.join("\n")}\n`);
  }

  private async setDelay(sender: LinkEnd, { delayMs, jitterMs }: Impairment): Promise<void> {
    const node = new LabNode(this.lab.id, sender.node);
    const tc = (...commands: string[]): Promise<string> =>
      node.run(["tc", "-batch", "-"], `${commands.join("\n")}\n`);
    const settingsFile = join(labDirectory(this.lab.id), `${sender.node}.${this.name}.delay.json`);
    writeAtomically(settingsFile, JSON.stringify({ delayMs, jitterMs }));

    if (delayMs === 0 && jitterMs === 0) {
      await tc(`qdisc delete dev ${this.name} ${sender.delayLinePid ? "clsact" : "root"}`);
      if (sender.delayLinePid) signalProcess(sender.delayLinePid, "SIGKILL");
      sender.delayLinePid = undefined;
      return;
    }
    if (sender.delayLinePid) return;
    try {
      await tc(`qdisc replace dev ${this.name} root netem limit 10000 delay ${delayMs}ms ${jitterMs}ms`);
      return;
    } catch (error) {
      if (!/qdisc kind is unknown|No such file/.test(messageOf(error))) throw error;
    }

    // Without netem, frames detour through a TAP device, and come back from it late.
    const tap = await this.startDelayLine(node, sender, settingsFile);
    const everything = "protocol all u32 match u32 0 0";
    await node.ip(
      `link set ${tap} addrgenmode none`,
      `link set ${tap} mtu ${this.lab.links[this.name].mtu} multicast off up`,
    );
    await tc(
      `qdisc add dev ${tap} clsact`,
      `filter add dev ${tap} ingress ${everything} action mirred egress redirect dev ${this.name}`,
      `qdisc add dev ${this.name} clsact`,
      `filter add dev ${this.name} egress pref 1 ${everything} indev ${tap} classid 1:1`,
      `filter add dev ${this.name} egress pref 2 ${everything} action mirred egress redirect dev ${tap}`,
    );
  }

  private async startDelayLine(node: LabNode, sender: LinkEnd, settingsFile: string): Promise<string> {
    const tap = this.deviceName("delay");
    const child = node.spawn([process.execPath, DELAY_LINE, tap, settingsFile], {
      stdio: ["ignore", "pipe", "ignore"],
      detached: true,
    });
    const [output] = (await Promise.race([
      once(child.stdout ?? child, "data"),
      once(child, "exit"),
    ])) as unknown[];
    child.stdout?.destroy();
    child.unref();
    if (String(output) !== "ready") throw new UserError(`cannot delay link ${this.name}: ${String(output)}`);
    sender.delayLinePid = child.pid;
    return tap;
  }

  private deviceName(purpose: string): string {
    return `${purpose}${Object.keys(this.lab.links).indexOf(this.name)}`;
  }
}
