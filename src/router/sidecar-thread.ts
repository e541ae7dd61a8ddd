/** The entry point of the reachability sidecar: gives a Prober its sockets and its clock. */
import { randomBytes } from "node:crypto";
import { setPriority } from "node:os";
import { parentPort, workerData } from "node:worker_threads";
import { Alarm } from "../base/alarm.js";
import { ControlPort } from "../host/control-port.js";
import { Address } from "../net/address.js";
import { Prober } from "../reachability/prober.js";
import type { Command, ProberSettings } from "../reachability/protocol.js";

const NICENESS = -10;

const settings = workerData as ProberSettings;
try {
  // On Linux this is the thread's alone. Forwarders that fill every core must not look like a dead path.
  setPriority(NICENESS);
} catch {
  // It takes CAP_SYS_NICE, and probing works without.
}

const ports = settings.locators.map(
  ({ address }) =>
    new ControlPort(
      Address.from(address),
      (datagrams) => act((nowMs) => datagrams.forEach((each) => prober.receive(each, nowMs))),
      true,
    ),
);
const prober = new Prober(settings, {
  // A probe that cannot be sent is a probe that is lost.
  send: (bytes, local, to) => ports[local].send(bytes, to, () => undefined),
  post: (event) => parentPort?.postMessage(event),
  randomNonce: () => randomBytes(8).readBigUInt64BE(),
  random: Math.random,
});
const alarm = new Alarm(() => {
  // After a stall, replies that are waiting must count before their timeouts do.
  for (const port of ports) port.drain();
  act((nowMs) => prober.advance(nowMs));
});

function act(step: (nowMs: number) => void): void {
  step(performance.now());
  for (const port of ports) port.flush();
  alarm.ringBy(prober.wakeAtMs);
}

parentPort?.on("message", (command: Command) => act((nowMs) => prober.command(command, nowMs)));
parentPort?.postMessage("ready");
