import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { Alarm } from "../base/alarm.js";
import { UserError } from "../base/errors.js";
import { throttled, type Log } from "../base/log.js";
import type { Undo } from "../base/undo.js";
import type { Config } from "../config/config.js";
import { ControlNode } from "../control/control-node.js";
import type { Datagram, Endpoint, Transport } from "../control/environment.js";
import { ControlPort } from "../host/control-port.js";
import { NonceFile } from "../host/nonce-file.js";
import { defaultStateDirectory } from "../host/runtime-directory.js";
import type { Address } from "../net/address.js";
import { rolesOf, type Forwarding } from "./roles.js";

/** Gives a ControlNode its sockets, its clock and its state file. */
export class ControlPlane implements Transport {
  readonly node: ControlNode;
  readonly ports: ControlPort[] = [];
  private readonly log: Log;
  private readonly preferred: readonly Address[];
  private usable: readonly Address[] = [];
  private nonceFile: NonceFile | undefined;
  private running = false;
  private readonly alarm = new Alarm(() => this.act((nowMs) => this.node.advance(nowMs)));

  constructor(
    private readonly config: Config,
    private readonly forwarding: Forwarding | undefined,
    private readonly undo: Undo,
    log: Log,
  ) {
    this.log = throttled(log);
    this.preferred = config.locators
      .toSorted((a, b) => a.priority - b.priority)
      .map(({ address }) => address);
    this.node = new ControlNode(
      {
        transport: this,
        log: this.log,
        strict: config.strict,
        nonces: {
          get: (name) => this.nonceFile?.get(name),
          set: (name, nonce) => this.nonceFile?.set(name, nonce),
        },
        randomNonce: () => randomBytes(8).readBigUInt64BE(),
        increasingNonce: () => this.nonceFile?.increasing() ?? 0n,
      },
      rolesOf(config, forwarding),
    );

    undo.add(() => Promise.all(this.ports.map((port) => port.close())));
    for (const address of this.preferred) {
      const receive = (datagrams: Datagram[]): void =>
        this.act((nowMs) => datagrams.forEach((datagram) => this.node.receive(datagram, nowMs)));
      this.ports.push(new ControlPort(address, receive));
    }
    if (!forwarding && !this.ports.some(({ wasPresent }) => wasPresent)) {
      throw new UserError(`locator ${this.preferred[0]} is not an address of this host; see \`ip address\``);
    }
  }

  start(): void {
    const { name, stateDirectory, mapServers, sites } = this.config;
    const file = (): string => join(stateDirectory ?? defaultStateDirectory(), `${name}.nonces`);
    this.nonceFile = mapServers.length + sites.length > 0 ? new NonceFile(file(), this.log) : undefined;
    this.undo.add(() => {
      this.running = false;
      this.alarm.stop();
      for (const registrar of this.node.etr?.registrars ?? []) registrar.withdraw();
      this.nonceFile?.close();
    });
    this.running = true;
    this.uplinksChanged();
  }

  /** Runs one step of the protocol, and sets the timer for the next. */
  act(step: (nowMs: number) => void): void {
    if (!this.running) return;
    step(performance.now());
    for (const port of this.ports) port.flush();
    this.alarm.ringBy(this.node.wakeAtMs);
  }

  uplinksChanged(): void {
    const { forwarding } = this;
    // Without a tunnel nothing watches the host's addresses, and a send from an absent one just fails.
    const present = this.ports
      .toSorted((a, b) => Number(b.wasPresent) - Number(a.wasPresent))
      .map(({ address }) => address);
    this.usable = forwarding ? this.preferred.filter((address) => forwarding.isUp(address)) : present;
    this.act((nowMs) => this.node.etr?.onLocatorsChange(nowMs));
  }

  sources(): readonly Address[] {
    return this.usable;
  }

  send(bytes: Uint8Array, from: Address, to: Endpoint, onFailure: (cause: string) => void): void {
    this.ports.find(({ address }) => address === from)?.send(bytes, to, onFailure);
  }
}
