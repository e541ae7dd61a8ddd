/** Reads the BGP routes of an MRT file (RFC 6396, RFC 8050). */
import { createReadStream } from "node:fs";
import { errorInFile } from "../base/errors.js";
import { ByteSource } from "../capture/byte-source.js";
import { bgp4mpEvents } from "./bgp4mp.js";
import { decompressed } from "./compression.js";
import type { MrtEvent } from "./events.js";
import { damage, readRecords, skipped, type MrtRecord } from "./record.js";
import { tableDumpEvent } from "./table-dump.js";
import { TableDumpV2 } from "./table-dump-v2.js";

const enum Type {
  TableDump = 12,
  TableDumpV2 = 13,
  Bgp4mp = 16,
  Bgp4mpEt = 17,
}

const BATCH_EVENTS = 2048;
/** A count alone would let events with huge attributes pile up. */
const BATCH_BYTES = 1 << 20;

/**
 * Yields the events in order, in batches that are never empty. "-" is standard input. If the file
 * cannot be read to its end, a UserError that names it follows the last of what could be.
 */
export async function* readMrtFile(file: string): AsyncGenerator<readonly MrtEvent[]> {
  const stream = file === "-" ? process.stdin : createReadStream(file);
  try {
    yield* readMrt(new ByteSource(stream));
  } catch (error) {
    throw errorInFile(file, error);
  } finally {
    stream.destroy();
  }
}

export async function* readMrt(source: ByteSource): AsyncGenerator<readonly MrtEvent[]> {
  const tables = new TableDumpV2();
  let batch: MrtEvent[] = [];
  let batchOffset = 0;
  try {
    for await (const record of readRecords(await decompressed(source))) {
      for (const event of record.type === "damage" ? [record] : eventsOf(record, tables)) {
        if (batch.push(event) < BATCH_EVENTS && record.offset - batchOffset < BATCH_BYTES) continue;
        yield batch;
        [batch, batchOffset] = [[], record.offset];
      }
    }
  } catch (error) {
    if (batch.length > 0) yield batch;
    throw error;
  }
  if (batch.length > 0) yield batch;
}

function* eventsOf(record: MrtRecord, tables: TableDumpV2): Generator<MrtEvent> {
  const { type } = record;
  try {
    if (type === Type.TableDump) yield tableDumpEvent(record);
    else if (type === Type.TableDumpV2) yield* tables.events(record);
    else if (type === Type.Bgp4mp || type === Type.Bgp4mpEt)
      yield* bgp4mpEvents(record, type === Type.Bgp4mpEt);
    else yield skipped(record);
  } catch (error) {
    yield damage(record, error);
  }
}
