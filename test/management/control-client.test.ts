import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ask, isListening } from "../../src/management/control-client.js";
import { scratchDirectory } from "../support/files.js";

function routerSocket() {
  return { path: join(scratchDirectory(), "1.a.sock"), namespace: 1, name: "a" };
}

test("a router whose queue of clients is full is still running, and is asked in its turn", async () => {
  const router = routerSocket();
  const server = createServer((socket) => socket.on("data", () => socket.end('{"result":{"changed":[]}}')));
  await once(server.listen({ path: router.path, backlog: 1 }), "listening");

  // All in one turn, so the server can accept none of them meanwhile.
  const others = [1, 2, 3].map(() => connect(router.path));
  onTestFinished(() => {
    for (const socket of others) socket.destroy();
    server.close();
  });
  expect(
    await Promise.all([
      once(others[2], "error").then(([{ code }]) => code),
      isListening(router.path),
      ask(router, { command: "reload" }),
    ]),
  ).toEqual(["EAGAIN", true, { changed: [] }]);
});

test("a router that has gone is not waited for", async () => {
  await expect(ask(routerSocket(), { command: "summary" })).rejects.toThrow(/a did not answer: .*ENOENT/);
});
