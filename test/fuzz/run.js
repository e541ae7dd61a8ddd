// Fuzzes the binding's packet code with libFuzzer, AddressSanitizer and UBSan.
//   node test/fuzz/run.js          a fixed number of inputs from a fixed seed, for CI
//   node test/fuzz/run.js SECONDS  that long, from a random seed
// A failing input is saved in build/fuzz/, and `build/fuzz/target FILE` repeats it.
import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const CI_RUNS = 20_000;
const SOURCES = ["checksum", "coalesce", "route", "segment", "tun", "udp_receive", "udp_send"];
const REPLACED_CALLS = ["read", "writev", "recvmmsg", "sendmsg", "sendmmsg"];

const here = dirname(fileURLToPath(import.meta.url));
const binding = join(here, "..", "..", "native-bindings");
const output = join(here, "..", "..", "build", "fuzz");
const target = join(output, "target");
const seconds = process.argv.at(2);

function fail(message) {
  console.error(message);
  process.exit(1);
}

if (seconds !== undefined && !/^[1-9]\d*$/.test(seconds)) fail("usage: node test/fuzz/run.js [SECONDS]");

mkdirSync(output, { recursive: true });
const build = spawnSync(
  "clang",
  [
    ...[
      "-std=gnu11",
      "-D_GNU_SOURCE",
      "-U_FORTIFY_SOURCE",
      "-O1",
      "-g",
      "-Wall",
      "-I",
      binding,
      "-o",
      target,
    ],
    ...["-fsanitize=fuzzer,address,undefined", "-fno-sanitize-recover=all"],
    // These two depend on addresses, which differ from run to run.
    "-fno-sanitize-coverage=trace-cmp,stack-depth",
    ...REPLACED_CALLS.map((name) => `-D${name}=fake_${name}`),
    ...SOURCES.map((name) => join(binding, `${name}.c`)),
    ...readdirSync(here).flatMap((name) => (name.endsWith(".c") ? join(here, name) : [])),
  ],
  { stdio: "inherit" },
);
if (build.status !== 0)
  fail("cannot build the fuzz target, which needs: apt-get install clang libclang-rt-dev");

const extent = seconds ? [`-max_total_time=${seconds}`] : ["-seed=1", `-runs=${CI_RUNS}`, "-use_cmp=0"];
const options = [
  "-max_len=512",
  "-len_control=0",
  "-timeout=20",
  "-print_funcs=0",
  `-artifact_prefix=${output}/`,
];
const { status, stderr } = spawnSync(target, [...extent, ...options], {
  encoding: "utf8",
  maxBuffer: 1 << 28,
});
const lines = stderr.trimEnd().split("\n");
if (status !== 0) fail(lines.filter((line) => !/^#\d+\t/.test(line)).join("\n"));
console.log(lines.filter((line) => /Seed:|\tDONE/.test(line)).join("\n"));
