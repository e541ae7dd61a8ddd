/** One COOP connection, at either end (Fonte 2011, §5.4.5). Each end sends one OPEN, and acknowledges the other's. */
import { DecodeError } from "../wire/errors.js";
import { COOP_VERSION, decodeCoop, encodeCoop, type CoopError, type CoopMessage } from "./messages.js";

const KEEPALIVE_MS = 2000;
const HOLD_MS = 6000;

export const CLOSED_HERE = "closed by this end";

export type SessionState = "listen" | "open-sent" | "open-confirm" | "established" | "idle";

/** A byte stream to the other end. */
export interface Connection {
  send(bytes: Buffer): void;
  /** Once what has been sent has left. */
  close(): void;
}

export interface Identity {
  readonly as: number;
  readonly peerId: number;
}

/** What an established session hands on. Each end takes only one of the two. */
export interface Listener {
  readonly onQuery?: (message: Extract<CoopMessage, { type: "query" }>, nowMs: number) => void;
  readonly onUpdate?: (message: Extract<CoopMessage, { type: "update" }>) => void;
  readonly onEnd: (reason: string) => void;
}

export class Session {
  state: SessionState = "listen";
  private unread: Buffer = Buffer.alloc(0);
  private heardMs: number;
  private sentMs = -Infinity;

  constructor(
    private readonly connection: Connection,
    private readonly identity: Identity,
    private readonly listener: Listener,
    nowMs: number,
  ) {
    this.heardMs = nowMs;
  }

  /** For the end that connects. */
  open(nowMs: number): void {
    this.state = "open-sent";
    this.send({ type: "open", version: COOP_VERSION, ...this.identity }, nowMs);
  }

  receive(bytes: Buffer, nowMs: number): void {
    if (this.hasEnded()) return;
    this.unread = Buffer.concat([this.unread, bytes]);
    try {
      for (let next; !this.hasEnded() && (next = decodeCoop(this.unread));) {
        this.unread = this.unread.subarray(next.length);
        this.heardMs = nowMs;
        this.take(next.message, nowMs);
      }
    } catch (error) {
      if (!(error instanceof DecodeError)) throw error;
      this.fail("bad-message", error.message);
    }
  }

  advance(nowMs: number): void {
    if (nowMs - this.heardMs >= HOLD_MS) this.fail("hold-time", `it was silent for ${HOLD_MS / 1000} s`);
    else if (this.state === "established" && nowMs - this.sentMs >= KEEPALIVE_MS)
      this.send({ type: "keepalive" }, nowMs);
  }

  send(message: CoopMessage, nowMs: number): void {
    this.sentMs = nowMs;
    this.connection.send(encodeCoop(message));
  }

  close(): void {
    this.end(CLOSED_HERE, { type: "close" });
  }

  fail(error: CoopError, reason: string): void {
    this.end(reason, { type: "notification", error });
  }

  end(reason: string, farewell?: CoopMessage): void {
    if (this.hasEnded()) return;
    this.state = "idle";
    if (farewell) this.connection.send(encodeCoop(farewell));
    this.connection.close();
    this.listener.onEnd(reason);
  }

  private hasEnded(): boolean {
    return this.state === "idle";
  }

  private take(message: CoopMessage, nowMs: number): void {
    const { state, listener } = this;
    const isEstablished = state === "established";
    if (message.type === "close") this.end("it closed the session");
    else if (message.type === "notification") this.end(`it sent the error ${message.error}`);
    else if (message.type === "open" && state !== "open-confirm") this.takeOpen(message.version, nowMs);
    else if (message.type === "keepalive" && (isEstablished || state === "open-confirm"))
      this.state = "established";
    else if (message.type === "query" && isEstablished && listener.onQuery) listener.onQuery(message, nowMs);
    else if (message.type === "update" && isEstablished && listener.onUpdate) listener.onUpdate(message);
    else this.fail("out-of-turn", `it sent ${message.type.toUpperCase()} out of turn`);
  }

  /** In an established session it renegotiates, and this version has nothing to change. */
  private takeOpen(version: number, nowMs: number): void {
    if (version !== COOP_VERSION) {
      this.fail("bad-version", `it speaks version ${version}`);
      return;
    }
    if (this.state === "listen") this.open(nowMs);
    if (this.state === "open-sent") this.state = "open-confirm";
    this.send({ type: "keepalive" }, nowMs);
  }
}
