/**
 * Marks each tenant's packets with its table number. The kernel copies the mark to its own answers (echo
 * replies, ICMP errors, TCP), which routing rules then keep inside the instance. Also keeps tenants from the
 * LISP ports, where they could have the router decapsulate into any instance.
 */
import { LispPort } from "../wire/data-header.js";
import { runProgram } from "./programs.js";
import { instanceTable, tunName, type InstanceIntent } from "./routing-plan.js";

const TABLE = "inet xtr";
/** Deleting a table that does not exist is an error, and adding one that does is not. */
const DELETE_TABLE = `add table ${TABLE}\ndelete table ${TABLE}\n`;

export async function markTenants(tenants: readonly InstanceIntent[]): Promise<void> {
  const devices = tenants.flatMap(({ id, interfaces }) =>
    [...interfaces, tunName(id)].map((name) => ({ name: `"${name}"`, id })),
  );
  const marks = devices.map(({ name, id }) => `${name} : ${instanceTable(id)}`).join(", ");
  const names = devices.map(({ name }) => name).join(", ");
  const table = `table ${TABLE} {
    counter tenant-to-lisp-port {}
    chain marks { type filter hook prerouting priority mangle; meta mark set iifname map { ${marks} }; }
    chain guard {
      type filter hook input priority filter
      udp dport { ${LispPort.Data}, ${LispPort.Control} } iifname { ${names} } counter name tenant-to-lisp-port drop
    }
  }\n`;
  await runProgram("nft", ["-f", "-"], DELETE_TABLE + table);
}

export async function areTenantsMarked(): Promise<boolean> {
  return (await runProgram("nft", ["list", "tables"])).split("\n").includes(`table ${TABLE}`);
}

export async function unmarkTenants(): Promise<void> {
  await runProgram("nft", ["-f", "-"], DELETE_TABLE);
}
