/** Runs before each test file, so that every run tries the same cases. */
import fc from "fast-check";

fc.configureGlobal({ seed: 1 });
