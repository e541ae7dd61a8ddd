// Compiles the binding to build/xtr.node. It needs a C compiler and nothing else: Node-API is stable
// across Node versions, and its headers come from an npm package, so nothing is downloaded.
//   --strict    treat warnings as errors
//   --sanitize  build build/xtr-asan.node with AddressSanitizer and UBSan instead
import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, renameSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const here = dirname(fileURLToPath(import.meta.url));
const headers = join(dirname(createRequire(import.meta.url).resolve("node-api-headers")), "include");
const sanitize = process.argv.includes("--sanitize");
const output = join(here, "..", "build", sanitize ? "xtr-asan.node" : "xtr.node");
const compiler = process.env.CC ?? "cc";

const args = [
  ...["-std=gnu11", "-D_GNU_SOURCE", "-DNAPI_VERSION=8", "-O3", "-g", "-Wall", "-Wextra", "-Wshadow"],
  ...["-shared", "-fPIC", "-fvisibility=hidden", "-fstack-protector-strong", "-isystem", headers],
  ...(process.argv.includes("--strict") ? ["-Werror"] : []),
  ...(sanitize ? ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] : []),
  ...readdirSync(here).flatMap((name) => (name.endsWith(".c") ? join(here, name) : [])),
];

mkdirSync(dirname(output), { recursive: true });
// Renamed into place, so that a running router keeps the file it has mapped.
const { error, status } = spawnSync(compiler, [...args, "-o", `${output}.new`], { stdio: "inherit" });
if (error) console.error(`xtr: cannot run ${compiler}; install a C compiler: apt-get install gcc libc6-dev`);
if (status !== 0) process.exit(1);
renameSync(`${output}.new`, output);
