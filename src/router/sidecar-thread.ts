/** The entry point of the reachability sidecar: gives a Prober its sockets and its clock. */
import { setPriority } from "node:os";
import { parentPort, workerData } from "node:worker_threads";
import { Alarm } from "../base/alarm.js";
import { randomNonce } from "../base/nonce.js";
import type { Datagram } from "../control/environment.js";
import { ControlPort } from "../host/control-port.js";
import { Address } from "../net/address.js";
import { Prober } from "../reachability/prober.js";
import type { Command, ProberSettings } from "../reachability/protocol.js";

const NICENESS = -10;

try {
  // On Linux this is the thread's alone. Forwarders that fill every core must not look like a dead path.
  setPriority(NICENESS);
} catch {
  // It takes CAP_SYS_NICE, and probing works without.
}

let ports: ControlPort[] = [];
let prober = proberFor(workerData as ProberSettings);

/** Keeps the ports that are still wanted, so that no peer's probe is missed. */
function proberFor(settings: ProberSettings): Prober {
  const receive = (datagrams: Datagram[]): void =>
    act((nowMs) => datagrams.forEach((each) => prober.receive(each, nowMs)));
  const before = ports;
  ports = settings.locators
    .map(({ address }) => Address.from(address))
    .map(
      (address) =>
        before.find((port) => port.address.equals(address)) ?? new ControlPort(address, receive, true),
    );
  for (const port of before) if (!ports.includes(port)) void port.close();
  return new Prober(settings, {
    // A probe that cannot be sent is a probe that is lost.
    send: (bytes, local, to) => ports.at(local)?.send(bytes, to, () => undefined),
    post: (event) => parentPort?.postMessage(event),
    randomNonce,
    random: Math.random,
  });
}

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

parentPort?.on("message", (message: Command | ProberSettings) => {
  if ("type" in message) act((nowMs) => prober.command(message, nowMs));
  else prober = proberFor(message);
});
parentPort?.postMessage("ready");
