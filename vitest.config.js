import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    testTimeout: 120_000,
    hookTimeout: 60_000,
    // The tests in namespaces spend half their time waiting.
    maxWorkers: 3,
    // No test leaves state in a module, and loading them anew for each file is a tenth of the work.
    isolate: false,
  },
});
