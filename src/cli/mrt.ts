import { once } from "node:events";
import { printable, printableLines, printError } from "../base/format.js";
import type { AsPath, MrtAttributes, MrtEvent } from "../mrt/events.js";
import { readMrtFile } from "../mrt/mrt-file.js";
import { dottedText } from "../net/address.js";

const STATE_NAMES = ["Idle", "Connect", "Active", "OpenSent", "OpenConfirm", "Established"];
/** A table has millions of lines: too many for a write each. */
const WRITE_CHARACTERS = 64 << 10;

export async function mrt(file: string, options: { json?: boolean }): Promise<void> {
  const format = options.json ? asJson : asText;
  const counts = { route: 0, withdrawal: 0, state: 0, damage: 0, skipped: 0 };
  for await (const events of readMrtFile(file)) {
    let text = "";
    for (const event of events) {
      counts[event.type]++;
      text += `${format(event)}\n`;
      if (text.length < WRITE_CHARACTERS) continue;
      await write(text);
      text = "";
    }
    await write(text);
  }

  if (counts.damage + counts.skipped > 0)
    printError(`${printable(file)}: ${counts.damage} damaged, ${counts.skipped} skipped`);
  if (counts.route + counts.withdrawal + counts.state === 0)
    printError(`${printable(file)}: no routes, withdrawals or state changes in it`);
}

async function write(text: string): Promise<void> {
  if (!process.stdout.write(printableLines(text))) await once(process.stdout, "drain");
}

/** What is absent is null, so that all objects of a type have the same keys. */
function asJson(event: MrtEvent): string {
  if (!("peer" in event)) return JSON.stringify(event);
  const { routerId } = event.peer;
  const peer = { ...event.peer, routerId: routerId === undefined ? null : dottedText(routerId) };
  if (event.type !== "route") return JSON.stringify({ ...event, peer });
  const { nextHop = null, localPreference = null, origin = null, med = null } = event.attributes;
  const communities = event.attributes.communities.map(communityText);
  const attributes = { ...event.attributes, nextHop, localPreference, origin, med, communities };
  return JSON.stringify({ ...event, peer, attributes });
}

function asText(event: MrtEvent): string {
  if (event.type === "damage") return `record at byte ${event.offset}  damaged: ${event.reason}`;
  if (event.type === "skipped")
    return `record at byte ${event.offset}  skipped: type ${event.recordType}, subtype ${event.subtype}, ${event.reason}`;

  const heading = `${timeText(event.time)}  ${event.peer.address} AS${event.peer.as}`;
  if (event.type === "state")
    return `${heading}  state ${stateText(event.oldState)} > ${stateText(event.newState)}`;
  const nlri = `${event.prefix}${event.addPathId === 0 ? "" : ` id ${event.addPathId}`}`;
  if (event.type === "withdrawal") return `${heading}  withdraw ${nlri}`;
  return `${heading}  ${event.source === "table" ? "table" : "announce"} ${nlri}  ${attributesText(event.attributes)}`;
}

function attributesText(attributes: MrtAttributes): string {
  const { asPath, confederationPath, nextHop, origin, localPreference, med, communities } = attributes;
  const path = hopTexts(asPath);
  if (confederationPath.length > 0) path.unshift(`(${hopTexts(confederationPath).join(" ")})`);
  const facts = [`path ${path.join(" ") || "empty"}`];
  if (origin) facts.push(`origin ${origin}`);
  if (nextHop) facts.push(`next hop ${nextHop}`);
  if (localPreference !== undefined) facts.push(`local preference ${localPreference}`);
  if (med !== undefined) facts.push(`MED ${med}`);
  if (communities.length > 0) facts.push(`communities ${communities.map(communityText).join(" ")}`);
  return facts.join(", ");
}

function hopTexts(path: AsPath): string[] {
  return path.map((hop) => (typeof hop === "number" ? String(hop) : `{${hop.join(",")}}`));
}

function communityText(community: number): string {
  return `${community >>> 16}:${community & 0xffff}`;
}

function stateText(state: number): string {
  return STATE_NAMES[state - 1] ?? String(state);
}

function timeText(time: number): string {
  const seconds = Math.floor(time);
  const fraction = time === seconds ? "" : (time - seconds).toFixed(6).slice(1);
  return new Date(1000 * seconds).toISOString().replace(".000", fraction);
}
