/**
 * A program that loads a Map-Server: `map-client SERVER OWN-ADDRESS KEY PREFIXES SECONDS`. It registers that
 * many /28s of 10.0.0.0/8, asks about random ones, and prints how many right answers came each second.
 */
import { wirePrefix, type Eid } from "../control/eid.js";
import { ownLocatorRecord } from "../control/locators.js";
import { encodeQuestion } from "../control/question.js";
import { Arena, Batch, Incoming, Outgoing, Packet } from "../forwarding/packet-io.js";
import { binding, checked, createPacketIo, endpoint } from "../host/binding.js";
import { Address } from "../net/address.js";
import { Prefix } from "../net/prefix.js";
import { signMessage } from "../wire/authentication.js";
import { LispPort } from "../wire/data-header.js";
import { encodeMessage } from "../wire/message.js";

/** Messages on their way at any time. */
const WINDOW = 64;
const RECORDS_PER_REGISTER = 16;
const WARM_UP_MS = 1000;
const PREFIX_LENGTH = 28;

/** Where a reply has its nonce's low word, and the address of its first record and of that one's locator. */
const enum Reply {
  Nonce = 8,
  Eid = 24,
  Locator = 36,
}

const [server, own] = process.argv.slice(2, 4).map((text) => Address.from(text));
const key = process.argv[4];
const [prefixes, seconds] = process.argv.slice(5).map(Number);

const native = binding();
const [sending, receiving] = [new Batch(), new Batch()];
const [sender, receiver] = [createPacketIo(sending), createPacketIo(receiving)];
const fd = checked(native.udpSocket(4), "open a socket");
const epoll = checked(native.epollCreate(), "create an epoll instance");
// From the control port, as a real ITR asks: the server then remembers the asker.
checked(native.bind(fd, endpoint(own, LispPort.Control)), "bind");
checked(native.epollControl(epoll, native.EPOLL_CTL_ADD, fd, native.EPOLLIN, fd), "use epoll");

function eidAt(index: number, length = PREFIX_LENGTH): Eid {
  return {
    instance: 0,
    prefix: new Prefix(new Address([0x0a000001 + (index << (32 - PREFIX_LENGTH))]), length),
  };
}

function send(messages: readonly Uint8Array[]): void {
  messages.forEach((bytes, i) => {
    const at = i * Outgoing.Words;
    sending.arena.set(bytes, i * 1024);
    sending.outgoing.set(
      [i * 1024, bytes.length, 0, 0, 0, ...endpoint(server, LispPort.Control), 64, 0, fd],
      at,
    );
  });
  sender.sendUdp(messages.length, 0);
}

function receive(): number {
  if (receiver.wait(epoll, 5000, 0) === 0) throw new Error("the Map-Server stopped answering");
  return checked(receiver.receiveUdp(fd, WINDOW, Arena.InputBytes), "receive");
}

function register(): void {
  const locators = [ownLocatorRecord({ address: own, priority: 1, weight: 100 }, true)];
  const fields = { ttlMinutes: 15, action: "no-action", authoritative: true, version: 0, locators } as const;
  const flags = {
    proxyReply: true,
    wantNotify: true,
    security: false,
    eidNotify: false,
    ttlTimeout: false,
    merge: false,
  };
  const signing = {
    nonce: 1n,
    keyId: 0,
    algorithmId: 2,
    authenticationData: "00".repeat(32),
    identity: null,
  };
  let waiting = 0;
  for (let first = 0; first < prefixes; first += RECORDS_PER_REGISTER) {
    const length = Math.min(RECORDS_PER_REGISTER, prefixes - first);
    const records = Array.from({ length }, (_, i) => ({ ...wirePrefix(eidAt(first + i)), ...fields }));
    send([signMessage(encodeMessage({ type: "map-register", ...flags, ...signing, records }), key)]);
    if (++waiting === WINDOW) waiting -= receive();
  }
  while (waiting > 0) waiting -= receive();
}

/** The nonce is the number of the prefix asked about, so each answer can be checked. */
function questions(count: number): Uint8Array[] {
  return Array.from({ length: count }, () => {
    const index = Math.floor(Math.random() * prefixes);
    return encodeQuestion({ eid: eidAt(index, 32), nonce: BigInt(index) }, [own.toString()]);
  });
}

function rightAnswersPerSecond(): number {
  const { view, incoming } = receiving;
  const startMs = performance.now() + WARM_UP_MS;
  let right = 0;
  send(questions(WINDOW));
  while (performance.now() < startMs + 1000 * seconds) {
    const count = receive();
    for (let i = 0; i < count; i++) {
      const start = incoming[i * Incoming.Words + Packet.Start];
      const expected = eidAt(view.getUint32(start + Reply.Nonce)).prefix.address.words[0];
      const isRight =
        view.getInt32(start + Reply.Eid) === expected &&
        view.getInt32(start + Reply.Locator) === own.words[0];
      if (!isRight) throw new Error("the Map-Server gave a wrong answer");
    }
    if (performance.now() > startMs) right += count;
    send(questions(count));
  }
  return right / seconds;
}

register();
console.log(rightAnswersPerSecond());
