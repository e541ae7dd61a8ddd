/** A table of packets or flows, also as tshark, Wireshark and nfdump export it. */
import type { Prefix } from "../../net/prefix.js";
import { AMOUNT, PREFIX, TIME, type Kind } from "../input/cells.js";

/** Null for a frame that is not IP. Of a tunnel's outer and inner address, the inner. */
const END: Kind<Prefix | null | undefined> = {
  expected: "an IP address or prefix",
  read: (text) =>
    PREFIX.read(text.slice(text.lastIndexOf(",") + 1)) ??
    (/^[^.]*_|^(..:){5}..$|^Broadcast$/.test(text) ? null : undefined),
  mayBeEmpty: true,
};

const names = (text: string): string[] => text.split(" ");

export const RECORDS = {
  columns: {
    time: {
      names: names(
        "time timestamp ts start starttime firstseen datefirstseen frametimeepoch frametimerelative seconds",
      ),
      kind: TIME,
    },
    to: {
      names: names("destination dst da dstaddr dstip dstipaddr ipdst ipv6dst destinationip dest prefix"),
      kind: END,
    },
    bytes: {
      names: names("bytes length len size octets ibyt inbytes framelen iplen"),
      kind: AMOUNT,
      optional: true,
    },
    packets: { names: names("packets pkts ipkt inpkts inpackets"), kind: AMOUNT, optional: true },
    duration: { names: names("duration td"), kind: AMOUNT, optional: true },
    from: { names: names("source src sa srcaddr srcip srcipaddr ipsrc sourceip"), kind: END, optional: true },
    to6: { names: ["ipv6dst"], kind: END, optional: true, isRare: true },
    from6: { names: ["ipv6src"], kind: END, optional: true, isRare: true },
  },
  prepare: (text: string) => text.replace(/^Summary\b[^]*/m, ""),
} as const;
