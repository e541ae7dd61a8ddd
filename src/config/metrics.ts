/** The `metrics` section. docs/monitoring.md describes it. */
import type { z } from "zod";
import { Address } from "../net/address.js";
import { flag, list, Problem, scalar, section } from "./values.js";

const USUAL_PORT = 9342;

export class ListenAddress {
  constructor(
    readonly address: Address,
    readonly port: number,
  ) {}

  toString(): string {
    return `${this.address.family === 6 ? `[${this.address}]` : this.address}:${this.port}`;
  }

  toJSON(): string {
    return this.toString();
  }
}

const listen = scalar(`an address and a port such as "127.0.0.1:9342" or "[::1]:9342"`, (text) => {
  const bare = Address.parse(text.replace(/^\[(.*)\]$/, "$1"));
  if (bare?.family === 4) return new Problem(`has no port; write "${bare}:${USUAL_PORT}"`);
  if (bare) return new Problem(`needs brackets and then a port, such as "[::1]:${USUAL_PORT}"`);

  const match = /^(?:(?:\[(.+)\]|([^:]*)):)?(\d+)$/.exec(text);
  if (!match) return undefined;
  const [host, port] = [match.at(1) ?? match.at(2), Number(match[3])];
  if (port < 1 || port > 0xffff) return new Problem("the port must be from 1 to 65535");
  const address = Address.parse(host ?? "");
  if (address) return new ListenAddress(address, port);
  return new Problem(
    `needs an IP address; write "127.0.0.1:${port}" for this host alone, or "0.0.0.0:${port}" for every network`,
  );
});

const hostName = scalar("a host name such as router1.example.net, with no port", (text) =>
  /^[\w-]+(\.[\w-]+)*\.?$/.test(text) ? text.toLowerCase().replace(/\.$/, "") : undefined,
);

export const metrics = section(
  { listen, "status-page": flag.default(false), "host-names": list(hostName) },
  "listen",
);

export type MetricsConfig = z.output<typeof metrics>;
