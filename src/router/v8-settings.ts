import { setFlagsFromString } from "node:v8";

const FLAGS = [
  // By default V8 lets garbage grow to several times what is live before it collects.
  "--heap-growing-percent=30",
  // For forwarder-thread.ts.
  "--expose-gc",
  // With these it compiles a packet's whole way as one function, which takes a third less time.
  "--max-inlined-bytecode-size=1000",
  "--max-inlined-bytecode-size-cumulative=6000",
  "--max-inlined-bytecode-size-absolute=10000",
];

/** For a process that runs a router. They hold in all of its threads. */
export function tuneV8(): void {
  for (const flag of FLAGS) setFlagsFromString(flag);
}
