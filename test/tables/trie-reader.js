// Looks addresses up as a forwarder does, until told to stop, and counts the answers that cannot be right.
import { parentPort, workerData } from "node:worker_threads";
import { EpochReader } from "../../dist/tables/epochs.js";
import { lookup } from "../../dist/tables/prefix-lookup.js";

const { tables, root, probes, rounds } = workerData;
const epoch = new EpochReader(tables.epochs, 0);
let wrong = 0;
let changesSeen = 0;

parentPort.postMessage("ready");
while (Atomics.load(tables.settings, 0) === 0) {
  epoch.enter();
  // Targets are read late, so that an entry reused too early shows.
  const entries = probes.map((probe) => lookup(tables.words, root, probe.words, 0));
  probes.forEach((probe, i) => {
    const target = tables.words[entries[i]];
    if (!probe.allowed.has(target)) wrong++;
    if (target !== probe.last) changesSeen += Number(probe.last !== undefined);
    probe.last = target;
  });
  epoch.leave();
  Atomics.add(rounds, 0, 1);
}
parentPort.postMessage({ wrong, changesSeen });
