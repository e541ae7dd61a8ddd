/** The entry point of a forwarder's worker thread. */
import { parentPort, workerData } from "node:worker_threads";
import { Forwarder } from "../forwarding/forwarder.js";
import { Batch } from "../forwarding/packet-io.js";
import { createPacketIo } from "../host/binding.js";
import { Offload } from "../tables/offloads.js";
import { Setting } from "../tables/shared.js";
import type { ForwarderData } from "./forwarder-pool.js";

const { index, tables, epoll } = workerData as ForwarderData;
const batch = new Batch();
const io = createPacketIo(batch);
if (Atomics.load(tables.settings, Setting.Offloads) & Offload.Uring && io.openRing() < 0)
  Atomics.and(tables.settings, Setting.Offloads, ~Offload.Uring);
const forwarder = new Forwarder({ index, tables, batch, io }, epoll);
// The large buffers have made V8 want a full collection. It would stall the first packets for up to 40 ms.
globalThis.gc?.();
parentPort?.postMessage("ready");
forwarder.run();
