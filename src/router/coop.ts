import { once } from "node:events";
import { connect, createServer, type Server, type Socket } from "node:net";
import { codeOf, messageOf, UserError } from "../base/errors.js";
import type { Log } from "../base/log.js";
import type { Config } from "../config/config.js";
import { Agent } from "../coop/agent.js";
import { Client } from "../coop/client.js";
import { COOP_PORT } from "../coop/messages.js";
import type { Connection, Identity, Session } from "../coop/session.js";
import { readSentBytes } from "../host/interface-counters.js";
import type { Paths } from "../mapping/paths.js";
import { Address } from "../net/address.js";

const TICK_MS = 500;
/** A peer that leaves this much unread is dropped. */
const MAX_UNSENT_BYTES = 1 << 18;
const LINGER_MS = 1000;

/** Gives COOP its sockets and its clock: a provider's agent, and a client for each uplink that has one. */
export class Coop {
  agent: Agent | undefined;
  clients: Client[] = [];
  /** By locator. */
  private readonly servers = new Map<string, Server>();
  private config: Config | undefined;
  private readonly timer = setInterval(() => this.tick(), TICK_MS).unref();

  constructor(
    private readonly paths: Paths | undefined,
    private readonly log: Log,
  ) {}

  async prepare({ coop, locators }: Config): Promise<void> {
    for (const { address } of coop ? locators : []) await this.listen(address.toString());
  }

  settle(config: Config): void {
    const { coop, locators } = (this.config = config);
    for (const [at, server] of this.servers) {
      if (coop && locators.some(({ address }) => address.toString() === at)) continue;
      server.close();
      this.servers.delete(at);
    }
    if (coop) this.agent?.use(coop);
    else this.agent?.stop();
    this.agent = coop && (this.agent ?? new Agent(coop, identityOf(config), this.log));

    const before = this.clients;
    this.clients = locators.flatMap(({ address, coopAgent }) => {
      if (!coopAgent) return [];
      const same = before.find(
        ({ options }) => options.locator.equals(address) && options.agent.equals(coopAgent),
      );
      return same ?? this.clientOf(address, coopAgent, identityOf(config));
    });
    for (const client of before) if (!this.clients.includes(client)) client.close();
  }

  stop(): void {
    clearInterval(this.timer);
    this.agent?.stop();
    for (const server of this.servers.values()) server.close();
    for (const client of this.clients) client.close();
  }

  private tick(): void {
    const { agent, config, clients, log } = this;
    const nowMs = performance.now();
    for (const client of clients) client.advance(nowMs);
    if (!agent || !config) return;
    agent.advance(readSentBytes(), nowMs);
    // For a locator that was absent at the start.
    this.prepare(config).catch((error: unknown) =>
      log.warn({ cause: messageOf(error) }, "COOP is not served on every locator"),
    );
  }

  private async listen(at: string): Promise<void> {
    if (this.servers.has(at)) return;
    const server = createServer((socket) => {
      const peer = Address.parse(socket.remoteAddress ?? "");
      const { agent } = this;
      if (peer && agent) serve(socket, (connection) => agent.accept(peer, connection, performance.now()));
      else socket.destroy();
    });
    // A failed accept costs one customer its connection, and must not end the router.
    server.on("error", () => undefined);
    this.servers.set(at, server);
    try {
      await once(server.listen(COOP_PORT, at), "listening");
    } catch (error) {
      this.servers.delete(at);
      if (codeOf(error) !== "EADDRNOTAVAIL")
        throw new UserError(`coop: cannot listen on TCP port ${COOP_PORT} of ${at}: ${messageOf(error)}`);
    }
  }

  private clientOf(locator: Address, agent: Address, identity: Identity): Client {
    const ends = { localAddress: locator.toString(), host: agent.toString(), port: COOP_PORT };
    return new Client({
      locator,
      agent,
      identity,
      paths: () => this.paths?.all().filter(({ pair }) => pair.local.address.equals(locator)) ?? [],
      connect: (sessionOf) => serve(connect(ends), sessionOf),
      log: this.log,
    });
  }
}

function serve(socket: Socket, sessionOf: (connection: Connection) => Session | undefined): void {
  const session = sessionOf({
    send(bytes) {
      if (socket.writableLength > MAX_UNSENT_BYTES)
        socket.destroy(new Error("it does not read what it is sent"));
      else socket.write(bytes);
    },
    close() {
      socket.end().unref();
      setTimeout(() => socket.destroy(), LINGER_MS).unref();
    },
  });
  socket.setNoDelay();
  socket.on("data", (bytes: Buffer) => session?.receive(bytes, performance.now()));
  socket.on("error", (error) =>
    session?.end(codeOf(error) === "ECONNREFUSED" ? "it refuses the connection" : messageOf(error)),
  );
  socket.on("close", () => session?.end("the connection was closed"));
}

function identityOf({ bgp, locators }: Config): Identity {
  return { as: bgp?.as ?? 0, peerId: (locators.at(0)?.address.words.at(-1) ?? 0) >>> 0 };
}
