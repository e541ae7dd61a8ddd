import { join } from "node:path";
import { Alarm } from "../base/alarm.js";
import { UserError } from "../base/errors.js";
import { throttled, type Log } from "../base/log.js";
import { randomNonce } from "../base/nonce.js";
import { isSame } from "../base/same.js";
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
  ports: readonly ControlPort[] = [];
  private readonly openPorts = new Map<string, ControlPort>();
  private readonly log: Log;
  private usable: readonly Address[] = [];
  private nonceFile: NonceFile | undefined;
  private running = false;
  private readonly alarm = new Alarm(() => this.act((nowMs) => this.node.advance(nowMs)));

  constructor(
    private config: Config,
    private readonly forwarding: Forwarding | undefined,
    private readonly undo: Undo,
    log: Log,
  ) {
    this.log = throttled(log);
    this.node = new ControlNode(
      {
        transport: this,
        log: this.log,
        strict: config.strict,
        nonces: {
          get: (name) => this.nonceFile?.get(name),
          set: (name, nonce) => this.nonceFile?.set(name, nonce),
        },
        randomNonce,
        increasingNonce: () => this.nonceFile?.increasing() ?? 0n,
      },
      rolesOf(config, forwarding),
    );

    undo.add(() => Promise.all(Array.from(this.openPorts.values(), (port) => port.close())));
    this.ports = this.portsFor(config);
  }

  /** Opens what another configuration needs, or fails. Nothing that is in use changes. */
  prepare(config: Config): void {
    this.portsFor(config);
    this.keepNonces(config);
  }

  use(config: Config): void {
    const isMoved = !isSame(this.config.locators, config.locators);
    this.config = config;
    this.ports = this.portsFor(config);
    this.findUsable();
    this.node.env.strict = config.strict;
    this.act((nowMs) => this.node.use(rolesOf(config, this.forwarding), nowMs));
    if (isMoved) this.uplinksChanged();
  }

  async closeUnused(): Promise<void> {
    for (const [key, port] of this.openPorts) {
      if (this.ports.includes(port)) continue;
      this.openPorts.delete(key);
      await port.close();
    }
  }

  start(): void {
    this.keepNonces(this.config);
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
    this.findUsable();
    this.act((nowMs) => this.node.etr?.onLocatorsChange(nowMs));
  }

  sources(): readonly Address[] {
    return this.usable;
  }

  send(bytes: Uint8Array, from: Address, to: Endpoint, onFailure: (cause: string) => void): void {
    this.ports.find(({ address }) => address === from)?.send(bytes, to, onFailure);
  }

  private findUsable(): void {
    const { forwarding } = this;
    // Without a tunnel nothing watches the host's addresses, and a send from an absent one just fails.
    const present = this.ports
      .toSorted((a, b) => Number(b.wasPresent) - Number(a.wasPresent))
      .map(({ address }) => address);
    this.usable = forwarding
      ? this.ports.map(({ address }) => address).filter((address) => forwarding.isUp(address))
      : present;
  }

  /** The preferred first. */
  private portsFor({ locators }: Config): ControlPort[] {
    const receive = (datagrams: Datagram[]): void =>
      this.act((nowMs) => datagrams.forEach((datagram) => this.node.receive(datagram, nowMs)));
    const isKnown = locators.some(({ address }) => this.ports.some((port) => port.address === address));
    const ports = locators
      .toSorted((a, b) => a.priority - b.priority)
      .map(({ address }) => {
        const port = this.openPorts.get(address.toString()) ?? new ControlPort(address, receive);
        this.openPorts.set(address.toString(), port);
        return port;
      });
    if (!this.forwarding && !isKnown && !ports.some(({ wasPresent }) => wasPresent)) {
      const which =
        ports.length > 0
          ? `locator ${ports[0].address} is not an address of this host`
          : "no uplink has an address";
      throw new UserError(`${which}; see \`ip address\``);
    }
    return ports;
  }

  private keepNonces({ name, stateDirectory, mapServers, sites }: Config): void {
    if (mapServers.length + sites.length > 0)
      this.nonceFile ??= new NonceFile(
        join(stateDirectory ?? defaultStateDirectory(), `${name}.nonces`),
        this.log,
      );
  }
}
