import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";

/** The slow files start first, so that none is left running alone at the end. */
class SlowFirst extends BaseSequencer {
  async sort(files) {
    const slowness = ({ moduleId }) =>
      ["/namespaces/", "/install."].filter((part) => moduleId.includes(part)).length;
    return (await super.sort(files)).toSorted((a, b) => slowness(b) - slowness(a));
  }
}

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    setupFiles: ["test/support/seed.ts"],
    // It ends a hang, and must not judge speed: a busy machine is several times slower.
    testTimeout: 420_000,
    hookTimeout: 60_000,
    // The tests in namespaces spend some of their time waiting.
    maxWorkers: 3,
    // No test leaves state in a module, and loading them anew for each file is a tenth of the work.
    isolate: false,
    sequence: { sequencer: SlowFirst },
  },
});
