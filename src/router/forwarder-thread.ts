/** The entry point of a forwarder's worker thread. */
import { parentPort, workerData } from "node:worker_threads";
import { Forwarder } from "../forwarding/forwarder.js";
import { Batch } from "../forwarding/packet-io.js";
import { createPacketIo } from "../host/binding.js";
import type { ForwarderData } from "./forwarder-pool.js";

const { index, tables, epoll } = workerData as ForwarderData;
const batch = new Batch();
const forwarder = new Forwarder({ index, tables, batch, io: createPacketIo(batch) }, epoll);
parentPort?.postMessage("ready");
forwarder.run();
