/** Writes ExaBGP's configuration. Every value in it is an address or a number, but for the relay's command. */
import type { Address } from "../net/address.js";

const HOLD_TIME_SECONDS = 90;

export interface SpeakerSettings {
  readonly as: number;
  readonly routerId: Address;
  /** 0 for none. */
  readonly port: number;
  readonly neighbours: readonly {
    readonly address: Address;
    readonly local: Address;
    readonly as: number;
    readonly port: number;
    readonly passive: boolean;
  }[];
}

/** @param relay The program that ExaBGP runs, to report to and take commands from. */
export function exabgpConfig({ as, routerId, port, neighbours }: SpeakerSettings, relay: string): string {
  // Even over IPv4, an IPv4 route can have an IPv6 locator as its next hop (RFC 8950): that of an exit.
  const blocks = neighbours.map(
    (neighbour) => `neighbor ${neighbour.address} {
  router-id ${routerId};
  local-address ${neighbour.local};
  local-as ${as};
  peer-as ${neighbour.as};
  hold-time ${HOLD_TIME_SECONDS};
  connect ${neighbour.port};
  ${port === 0 ? "" : `listen ${port};`}
  passive ${String(neighbour.passive)};
  adj-rib-in false;
  manual-eor true;
  family { ipv4 unicast; ipv6 unicast; }
  capability { add-path send/receive; nexthop enable; }
  nexthop { ipv4 unicast ipv6; }
  api { processes [ xtr ]; neighbor-changes; receive { parsed; open; update; } }
}`,
  );
  // Its parser wants each statement on a line of its own.
  return (
    [`process xtr { run ${relay}; encoder json; }`, ...blocks]
      .join("\n")
      .replace(/[;{}] /g, (end) => `${end[0]}\n`) + "\n"
  );
}
