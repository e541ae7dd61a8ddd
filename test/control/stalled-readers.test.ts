/** Whoever reads the log or the control socket may stop at any time. */
import { Duplex, Writable } from "node:stream";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Logger } from "../../src/cli/logger.js";
import { Clients } from "../../src/management/control-server.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function controlSocket(response = "{}") {
  const seen = { answers: 0, drops: 0 };
  const clients = new Clients(
    async () => (seen.answers++, response),
    () => seen.drops++,
  );
  /** A client that never reads. */
  const connect = async (text = "") => {
    const socket = new Duplex({ read() {}, write() {}, decodeStrings: false });
    clients.serve(socket);
    socket.push(text);
    await vi.advanceTimersByTimeAsync(1);
    return socket;
  };
  return { seen, connect };
}

test("stalled clients give way to a new one", async () => {
  const { seen, connect } = controlSocket();
  for (let i = 0; i < 40; i++) await connect();
  await connect("{}\n");
  expect(seen).toEqual({ answers: 1, drops: 9 });
});

test("a client that trickles its request, or leaves its answer unread, runs out of time", async () => {
  const { seen, connect } = controlSocket();
  const [trickler] = [await connect(), await connect("{}\n")];
  for (let i = 0; i < 10; i++) {
    trickler.push(" ");
    await vi.advanceTimersByTimeAsync(1000);
  }
  expect([trickler.destroyed, seen.drops]).toEqual([true, 1]);
  await vi.advanceTimersByTimeAsync(20_000);
  expect(seen.drops).toBe(2);
});

test("unread answers are bounded together", async () => {
  const { connect } = controlSocket("x".repeat(30 << 20));
  const sockets = [await connect("{}\n"), await connect("{}\n"), await connect("{}\n")];
  expect(sockets.map(({ destroyed }) => destroyed)).toEqual([true, false, false]);
});

test("a stalled log reader costs 1 MB, and is told what it missed", async () => {
  const lines: string[] = [];
  const output = new Writable({ write: (line, _, done) => (lines.push(String(line)), done()) });
  const logger = new Logger("a", "info", output);
  logger.release();
  output.cork();
  for (let i = 0; i < 2000; i++) logger.log.info({}, "x".repeat(1000));
  expect(output.writableLength).toBeLessThan(1.01 * 2 ** 20);
  output.uncork();
  await vi.advanceTimersByTimeAsync(1);
  expect(JSON.parse(lines.at(-1)).dropped).toBe(2000 - (lines.length - 1));
});
