import { defineConfig } from "vitest/config";

export default defineConfig({
  test: { include: ["test/interop/*.interop.ts"], testTimeout: 120_000, reporters: ["verbose"] },
});
