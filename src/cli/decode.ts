import { once } from "node:events";
import { fileProblem, UserError } from "../base/errors.js";
import { printable, printableLines, printError } from "../base/format.js";
import { ByteSource } from "../capture/byte-source.js";
import { readFrames, type Frame } from "../capture/capture-file.js";
import { isKnownLinkType } from "../capture/frame.js";
import { decodeLispFrame, type DataPacket, type LispFrame } from "../capture/lisp-frame.js";
import { endpointText, jsonReplacer, messageLines } from "./describe-message.js";

const PROTOCOL_NAMES = new Map([
  [1, "ICMP"],
  [6, "TCP"],
  [17, "UDP"],
  [58, "ICMPv6"],
]);

export async function decode(file: string, options: { json?: boolean }): Promise<void> {
  const unknownLinkTypes = new Set<number>();
  let startSeconds: number | undefined;
  let found = 0;
  for await (const frame of framesOf(file)) {
    startSeconds ??= frame.seconds;
    if (!isKnownLinkType(frame.linkType)) unknownLinkTypes.add(frame.linkType);
    const lisp = decodeLispFrame(frame);
    if (!lisp) continue;
    found++;
    const text = options.json ? asJson(frame, lisp) : asText(frame, lisp, startSeconds);
    if (!process.stdout.write(`${printableLines(text)}\n`)) await once(process.stdout, "drain");
  }

  if (unknownLinkTypes.size > 0) {
    const known = "Ethernet, Linux cooked and raw IP captures are read";
    throw new UserError(
      `${file}: frames of link type ${[...unknownLinkTypes].join(", ")} were passed over; ${known}`,
    );
  }
  if (found === 0) printError(`${printable(file)}: no LISP (UDP port 4341 or 4342) in it`);
}

async function* framesOf(file: string): AsyncGenerator<Frame> {
  try {
    yield* readFrames(await ByteSource.open(file));
  } catch (error) {
    throw new UserError(`${file}: ${fileProblem(error)}`);
  }
}

function asJson({ number, seconds }: Frame, { outer, content }: LispFrame): string {
  return JSON.stringify({ frame: number, time: seconds, outer, ...content }, jsonReplacer);
}

function asText({ number, seconds }: Frame, { outer, content }: LispFrame, startSeconds: number): string {
  const way =
    outer &&
    `${endpointText(outer.source, outer.sourcePort)} > ${endpointText(outer.destination, outer.destinationPort)}`;
  const [title, ...details] =
    content.type === "error"
      ? [`damaged: ${content.error}`]
      : content.type === "data"
        ? [dataText(content)]
        : messageLines(content);
  const heading = [number, (seconds - startSeconds).toFixed(6), way, title].filter((part) => part !== null);
  return [heading.join("  "), ...details.map((line) => `  ${line}`)].join("\n");
}

function dataText(packet: DataPacket): string {
  const { instanceId, nonce, echoRequest, sourceVersion, destinationVersion, statusBits, inner } = packet;
  const facts = ["Data"];
  if (instanceId !== null) facts.push(`instance ${instanceId}`);
  if (nonce !== null)
    facts.push(`nonce 0x${nonce.toString(16).padStart(6, "0")}${echoRequest ? " to echo" : ""}`);
  if (sourceVersion !== null) facts.push(`versions ${sourceVersion} > ${destinationVersion ?? 0}`);
  if (statusBits !== null) facts.push(`status bits 0x${statusBits.toString(16)}`);
  if (!inner) return `${facts.join(", ")}: encrypted`;
  const protocol = PROTOCOL_NAMES.get(inner.protocol) ?? `protocol ${inner.protocol}`;
  return `${facts.join(", ")}: ${inner.source} > ${inner.destination}, ${protocol}, ${inner.length} bytes`;
}
