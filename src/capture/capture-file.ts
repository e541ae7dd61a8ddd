/** Reads the frames of a pcap or pcapng file, in either byte order. */
import { UserError } from "../base/errors.js";
import type { ByteSource } from "./byte-source.js";

export interface Frame {
  /** From 1, as Wireshark counts. */
  readonly number: number;
  /** Since the Unix epoch. */
  readonly seconds: number;
  readonly linkType: number;
  readonly bytes: Buffer;
}

/** The file as a whole cannot be read any further. */
export class CaptureError extends UserError {}

/** Far above any real frame, so a larger length is damage. */
const MAX_BLOCK_BYTES = 16 << 20;

const enum Block {
  Interface = 1,
  ObsoletePacket = 2,
  SimplePacket = 3,
  EnhancedPacket = 6,
  Section = 0x0a0d0d0a,
}

const PCAP_TICKS_PER_SECOND = new Map([
  [0xa1b2c3d4, 1e6],
  [0xa1b23c4d, 1e9],
]);

export async function isCapture(source: ByteSource): Promise<boolean> {
  return (await magicsOf(source)).some(
    (magic) => PCAP_TICKS_PER_SECOND.has(magic) || magic === Block.Section,
  );
}

/** The first word, big-endian and little-endian. */
async function magicsOf(source: ByteSource): Promise<number[]> {
  const start = viewOf(await source.peek(4));
  return start.byteLength < 4 ? [] : [start.getUint32(0), start.getUint32(0, true)];
}

export async function* readFrames(source: ByteSource): AsyncGenerator<Frame> {
  const magics = await magicsOf(source);
  const order = magics.findIndex((magic) => PCAP_TICKS_PER_SECOND.has(magic));
  if (order >= 0)
    yield* readPcap(new Input(source), order === 1, PCAP_TICKS_PER_SECOND.get(magics[order]) ?? 1);
  else if (magics[0] === Block.Section) yield* readPcapng(new Input(source));
  else throw new CaptureError("not a pcap or pcapng file");
}

class Input {
  frames = 0;

  constructor(private readonly source: ByteSource) {}

  async hasMore(): Promise<boolean> {
    return (await this.source.peek(1)).length > 0;
  }

  async take(length: number): Promise<Buffer> {
    if (length < 0 || length > MAX_BLOCK_BYTES) throw this.damage("has an impossible length");
    const bytes = await this.source.take(length);
    if (bytes.length < length) throw this.damage("is cut short");
    return bytes;
  }

  damage(what: string): CaptureError {
    return new CaptureError(`the file ${what} after frame ${this.frames}`);
  }
}

async function* readPcap(input: Input, little: boolean, ticksPerSecond: number): AsyncGenerator<Frame> {
  const linkType = viewOf(await input.take(24)).getUint32(20, little) & 0xffff;
  while (await input.hasMore()) {
    const header = viewOf(await input.take(16));
    const seconds = header.getUint32(0, little) + header.getUint32(4, little) / ticksPerSecond;
    const bytes = await input.take(header.getUint32(8, little));
    yield { number: ++input.frames, seconds, linkType, bytes };
  }
}

async function* readPcapng(input: Input): AsyncGenerator<Frame> {
  let little = true;
  let interfaces: { linkType: number; ticksPerSecond: number }[] = [];
  while (await input.hasMore()) {
    // Every block has at least its type, its length and, to close, its length again.
    const head = await input.take(12);
    if (head.readUInt32BE(0) === Block.Section) [little, interfaces] = [head[8] === 0x4d, []];
    const type = viewOf(head).getUint32(0, little);
    const block = Buffer.concat([head, await input.take(viewOf(head).getUint32(4, little) - 12)]);
    const body = block.subarray(8, -4);
    const view = viewOf(body);
    const need = (bytes: number): void => {
      if (body.length < bytes) throw input.damage("has a block that is too short");
    };

    if (type === Block.Interface) {
      need(8);
      interfaces.push({ linkType: view.getUint16(0, little), ticksPerSecond: resolutionOf(view, little) });
    } else if (type === Block.SimplePacket) {
      need(4);
      const bytes = body.subarray(4, 4 + view.getUint32(0, little));
      yield { number: ++input.frames, seconds: 0, linkType: interfaces.at(0)?.linkType ?? -1, bytes };
    } else if (type === Block.EnhancedPacket || type === Block.ObsoletePacket) {
      need(20);
      const index = type === Block.EnhancedPacket ? view.getUint32(0, little) : view.getUint16(0, little);
      const { linkType, ticksPerSecond } = interfaces.at(index) ?? { linkType: -1, ticksPerSecond: 1e6 };
      const seconds = (view.getUint32(4, little) * 2 ** 32 + view.getUint32(8, little)) / ticksPerSecond;
      yield {
        number: ++input.frames,
        seconds,
        linkType,
        bytes: body.subarray(20, 20 + view.getUint32(12, little)),
      };
    }
  }
}

/** From an interface's if_tsresol option. */
function resolutionOf(view: DataView, little: boolean): number {
  const TSRESOL = 9;
  for (let at = 8; at + 5 <= view.byteLength; at += 4 + ((view.getUint16(at + 2, little) + 3) & ~3)) {
    const value = view.getUint8(at + 4);
    if (view.getUint16(at, little) === TSRESOL) return value & 0x80 ? 2 ** (value & 0x7f) : 10 ** value;
  }
  return 1e6;
}

function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
