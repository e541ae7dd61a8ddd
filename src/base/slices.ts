/** Long work on the control thread, written once and run either at a stretch or between other events. */
import { setImmediate as yieldToEvents } from "node:timers/promises";

/** It yields wherever it may be interrupted. */
export type Work<T = void> = Generator<undefined, T, undefined>;

const SLICE_MS = 5;
/** Steps between two looks at the clock. */
const STRIDE = 256;

export function finish<T>(work: Work<T>): T {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

/** The first slice runs before this returns. */
export async function finishInSlices<T>(work: Work<T>): Promise<T> {
  for (let steps = 1, endMs = performance.now() + SLICE_MS; ; steps++) {
    const step = work.next();
    if (step.done) return step.value;
    if (steps % STRIDE !== 0 || performance.now() < endMs) continue;
    await yieldToEvents();
    endMs = performance.now() + SLICE_MS;
  }
}
