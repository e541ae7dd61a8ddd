import { spawn } from "node:child_process";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { outcome, XTR, xtr } from "../support/commands.js";
import { scratchDirectory, scratchFile } from "../support/files.js";
import { announce, attribute, join, record, ROUTE, SAMPLES, segment, TIME, u32, u8 } from "./records.js";

test("prints a line for each event, and counts what it could not read", async () => {
  const sets = announce(attribute(2, segment(3, u32, 65001), segment(1, u32, 1, 2)));
  const records = [record(11, 0), record(16, 4, u8(1)), ...[0, 3, 7, 10, 11].map((i) => SAMPLES[i]), sets];
  const file = scratchFile(join(...records), "routes.mrt");
  const { status, stdout, stderr } = await xtr("mrt", file);
  const heading = "2023-11-14T22:13:20Z  192.0.2.1 AS64500";
  const basics = "path 64500 64501, origin igp, next hop 192.0.2.9";
  expect(stdout.split("\n")).toEqual([
    "record at byte 0  skipped: type 11, subtype 0, not a kind that is read",
    "record at byte 12  damaged: truncated: 4 bytes needed, 1 left (at byte 12)",
    `${heading}  table 10.8.0.0/16 id 8  ${basics}`,
    `${heading}  announce 10.1.0.0/16  ${basics}, local preference 200, MED 5, communities 64500:1`,
    "2023-11-14T22:13:20.000250Z  192.0.2.1 AS64500  withdraw 2001:db8::/32 id 3",
    `${heading}  state Established > Idle`,
    `${heading}  announce 10.1.0.0/16  path (65001) {1,2}`,
    "",
  ]);
  expect([status, stderr]).toEqual([0, `${file}: 1 damaged, 1 skipped\n`]);
});

test("reads standard input, and prints JSON", async () => {
  const child = spawn(XTR[0], [XTR[1], "mrt", "--json", "-"]);
  child.stdin.end(gzipSync(join(SAMPLES[0], SAMPLES[3])));
  const { status, stdout, stderr } = await outcome(child);
  expect([status, stderr]).toEqual([0, ""]);
  expect(JSON.parse(stdout)).toEqual({
    type: "route",
    time: TIME,
    peer: { address: "192.0.2.1", as: 64500, routerId: "203.0.113.1" },
    source: "table",
    prefix: "10.8.0.0/16",
    addPathId: 8,
    attributes: {
      asPath: [64500, 64501],
      confederationPath: [],
      nextHop: "192.0.2.9",
      localPreference: null,
      origin: "igp",
      med: null,
      communities: [],
    },
  });
});

test("fails, after what is readable, on a file that cannot be read to its end", async () => {
  const [file, directory] = [scratchFile(join(ROUTE, u8(0)), "routes.mrt"), scratchDirectory()];
  expect(await xtr("mrt", file)).toEqual({
    status: 1,
    stdout: expect.stringContaining("announce 10.1.0.0/16"),
    stderr: `xtr: ${file}: the file is cut short in the record at byte ${ROUTE.length}\n`,
  });
  expect(await xtr("mrt", `${file}.gone`)).toMatchObject({
    status: 1,
    stderr: `xtr: ${file}.gone: no such file\n`,
  });
  expect((await xtr("mrt", directory)).stderr).toBe(`xtr: ${directory}: is a directory, not a file\n`);
});
