/**
 * Marks each tenant's packets with its table number. The kernel copies the mark to its own answers (echo
 * replies, ICMP errors, TCP resets), which routing rules then keep inside the instance.
 */
import { runProgram } from "./programs.js";
import { instanceTable, tunName, type InstanceIntent } from "./routing-plan.js";

const TABLE = "inet xtr";
/** Deleting a table that does not exist is an error, and adding one that does is not. */
const DELETE_TABLE = `add table ${TABLE}\ndelete table ${TABLE}\n`;

export async function markTenants(tenants: readonly InstanceIntent[]): Promise<void> {
  const marks = tenants.flatMap(({ id, interfaces }) =>
    [...interfaces, tunName(id)].map((name) => `"${name}" : ${instanceTable(id)}`),
  );
  const chain = `type filter hook prerouting priority mangle; meta mark set iifname map { ${marks.join(", ")} };`;
  await runProgram("nft", ["-f", "-"], `${DELETE_TABLE}table ${TABLE} {\nchain tenants { ${chain} }\n}\n`);
}

export async function unmarkTenants(): Promise<void> {
  await runProgram("nft", ["-f", "-"], DELETE_TABLE);
}
