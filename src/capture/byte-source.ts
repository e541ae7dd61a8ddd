import { createReadStream } from "node:fs";
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";

/** Hands out a stream in pieces of the sizes asked for. */
export class ByteSource {
  private buffered: Buffer = Buffer.alloc(0);
  private readonly chunks: AsyncIterator<Buffer, undefined>;

  /** Opens a file, gzipped or not; "-" is standard input. */
  static async open(file: string): Promise<ByteSource> {
    const source = new ByteSource(file === "-" ? process.stdin : createReadStream(file));
    if ((await source.peek(2)).toString("hex") !== "1f8b") return source;
    // An error reaches the reader through the last stream.
    return new ByteSource(pipeline(Readable.from(source.rest()), createGunzip(), () => undefined));
  }

  constructor(stream: AsyncIterable<Buffer, undefined>) {
    this.chunks = stream[Symbol.asyncIterator]();
  }

  /** Fewer than `length` bytes means that the stream has ended. */
  async peek(length: number): Promise<Buffer> {
    while (this.buffered.length < length) {
      const { value } = await this.chunks.next();
      if (!value) break;
      this.buffered = Buffer.concat([this.buffered, value]);
    }
    return this.buffered.subarray(0, length);
  }

  async take(length: number): Promise<Buffer> {
    const bytes = await this.peek(length);
    this.buffered = this.buffered.subarray(bytes.length);
    return bytes;
  }

  private async *rest(): AsyncGenerator<Buffer> {
    while ((await this.peek(1)).length > 0) yield await this.take(this.buffered.length);
  }
}
