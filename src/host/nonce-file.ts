import {
  closeSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { dirname } from "node:path";
import { codeOf, fileProblem, UserError } from "../base/errors.js";
import type { Log } from "../base/log.js";
import type { NonceStore } from "../control/environment.js";

const VERSION = 1;
const MAX_ENTRIES = 200_000;
const OWN = "own";
/** Our own nonces are reserved in blocks, so that few need a write. */
const BLOCK = 1n << 20n;

/**
 * The nonces that must survive a restart (RFC 9301 §5.6), as lines of JSON: first the version, then
 * [name, nonce] for each change. A change is written before it is acted on, so killing the process loses
 * none; a power cut can lose the last few seconds.
 */
export class NonceFile implements NonceStore {
  private readonly nonces = new Map<string, bigint>();
  private fd = -1;
  private lines = 0;
  private next: bigint;

  constructor(
    private readonly file: string,
    private readonly log: Log,
  ) {
    try {
      this.load();
      mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
      this.rewrite();
    } catch (error) {
      throw new UserError(
        `cannot keep nonces in ${file}: ${fileProblem(error)}; mend it, or set state-directory`,
      );
    }
    // The clock keeps them increasing even if the file is lost, and the file even if the clock is set back.
    const [saved, byClock] = [this.get(OWN) ?? 0n, BigInt(Date.now()) * BLOCK];
    this.next = saved > byClock ? saved : byClock;
  }

  get(name: string): bigint | undefined {
    return this.nonces.get(name);
  }

  set(name: string, nonce: bigint): void {
    this.nonces.delete(name);
    this.nonces.set(name, nonce);
    try {
      if (++this.lines > 2 * this.nonces.size + 10_000 || this.nonces.size > 1.1 * MAX_ENTRIES)
        this.rewrite();
      else writeSync(this.fd, lineOf([name, nonce]));
    } catch (error) {
      this.log.error(
        { file: this.file, cause: fileProblem(error) },
        "cannot save a nonce; a replay could pass after a restart",
      );
    }
  }

  increasing(): bigint {
    if (this.next >= (this.get(OWN) ?? 0n)) this.set(OWN, this.next + BLOCK);
    return this.next++;
  }

  close(): void {
    closeSync(this.fd);
  }

  private load(): void {
    let text = "";
    try {
      text = readFileSync(this.file, "utf8");
    } catch (error) {
      if (codeOf(error) !== "ENOENT") throw error;
    }
    if (text === "") return;
    const [header, ...lines] = text.split("\n");
    if (header !== JSON.stringify({ version: VERSION }))
      throw new Error(`it is not a version ${VERSION} nonce file`);
    // A line that a crash cut short is passed over.
    for (const match of lines.map((line) => /^\[("(?:[^"\\]|\\["\\])*"),"(\d+)"\]$/.exec(line))) {
      if (match) this.nonces.set(JSON.parse(match[1]) as string, BigInt(match[2]));
    }
  }

  /** Keeps one line for each name, and if there are too many, those that changed last. */
  private rewrite(): void {
    for (const name of [...this.nonces.keys()].slice(0, -MAX_ENTRIES))
      if (name !== OWN) this.nonces.delete(name);
    const temporary = `${this.file}.${process.pid}`;
    const fd = openSync(temporary, "w", 0o600);
    try {
      writeFileSync(
        fd,
        [`${JSON.stringify({ version: VERSION })}\n`, ...[...this.nonces].map(lineOf)].join(""),
      );
      fsyncSync(fd);
      renameSync(temporary, this.file);
    } catch (error) {
      closeSync(fd);
      throw error;
    }
    if (this.fd >= 0) closeSync(this.fd);
    this.fd = fd;
    this.lines = this.nonces.size;
  }
}

function lineOf([name, nonce]: readonly [string, bigint]): string {
  return `${JSON.stringify([name, nonce.toString()])}\n`;
}
