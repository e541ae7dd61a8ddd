import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { randomHits, readPrefixes } from "../../src/bench/prefix-table.js";
import { reportChart, reportText } from "../../src/bench/report.js";
import { Address } from "../../src/net/address.js";
import { scratchFile } from "../support/files.js";

test("a report has each ratio that can be had, and says what wireguard-go does beside", () => {
  const report = {
    machine: "a machine",
    rounds: 5,
    seconds: 3,
    methods: ["vxlan", "xtr", "oor", "wireguard-go"],
    results: [
      { title: "TCP", values: { vxlan: 10, xtr: 6, oor: 0.5, "wireguard-go": 0.25 } },
      { title: "<IPv6>", values: { vxlan: 10, xtr: 5 } },
    ],
    mapServer: [],
  };
  expect(reportText(report)).toMatch(
    /TCP +10 +6 +0.5 +0.25 +0.60× +12.00×\n<IPv6> +10 +5 +0.50×\n[^]*also encrypts/,
  );
  const chart = reportChart(report);
  expect([chart.match(/height="15"/g).length, chart.includes("<IPv6>")]).toEqual([6, false]);
});

test("a table of prefixes is read once each, and every random hit is in it", async () => {
  const prefixes = await readPrefixes(
    scratchFile(gzipSync("; a table\n10.1.0.0/16\t64500\n10.1.0.0/16\n192.0.2.0/25\n")),
  );
  expect(prefixes.map(String)).toEqual(["10.1.0.0/16", "192.0.2.0/25"]);
  const owners = Array.from(randomHits(prefixes, 100), (word) =>
    prefixes.findIndex((each) => each.contains(new Address([word]))),
  );
  expect(new Set(owners)).toEqual(new Set([0, 1]));
  await expect(readPrefixes(scratchFile("10.1.0.0/16\n10.2.0/16"))).rejects.toThrow(":2: prefix: expected");
  await expect(readPrefixes(scratchFile("2001:db8::/32"))).rejects.toThrow("has no IPv4 prefix");
});
