import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test, vi } from "vitest";
import { Problem } from "../../src/config/values.js";
import { readGraph } from "../../src/planning/graph/read-graph.js";
import { AMOUNT, TIME } from "../../src/planning/input/cells.js";
import { readOrigins } from "../../src/planning/input/prefixes.js";
import { readProvider } from "../../src/planning/provider/demands.js";
import { scratchFile } from "../support/files.js";
import { graphText } from "./graphs.js";

const PLAIN = "1|2|-1\n2|3|0\n";
const graphIn = async (content: string | Buffer) => graphText(await readGraph(scratchFile(content, "ases")));

test.each([
  ["comments and CAIDA's fourth column", "# source: bgp\n1|2|-1|bgp\n\n2|3|0|mlp # new"],
  ["gzip", gzipSync(PLAIN)],
  ["a BOM and CRLF", "\ufeff1|2|-1\r\n2|3|0\r\n"],
  ["UTF-16", Buffer.from(`\ufeff${PLAIN}`, "utf16le")],
  ["semicolons, a title and empty rows", "Our graph of 2024;;\n;;\nAS1;AS2;Relation\n1;2;-1\n;;\n2;3;0\n"],
  ["a header that is not known", "left,right,kind\n1,2,-1\n2,3,0"],
  ["its columns in another order", "type\tnote\tcustomer\tprovider\n-1\tx\t2\t1\n0\t\t3\t2"],
  ["AS prefixes and quotes", '"AS1","as2","-1"\n"AS 2", "AS3", "0"'],
  ["roles in its header", "customer,provider,relation\n2,1,c2p\n2,3,p2p"],
  ["a second file's header in its middle", "1,2,-1\nas1,as2,relation\n2,3,0"],
  ["a header in a comment", "# relation,as1,as2\n-1,1,2\n0,2,3"],
  ["a title that starts with a number", "2024 graph\n1|2|-1\n2|3|0"],
  ["spaces, words, and a link from both ends", " 2  1 C2P\n1 2 p2c\n3 2 peer"],
])("a graph with %s is the same graph", async (_, content) => {
  expect(await graphIn(content)).toBe("1 2 p2c\n2 3 p2p\n");
});

test.each([
  [`${PLAIN}3|x|0`, 'ases:3: as2: expected an AS number such as 64500 or AS64500, not "x"'],
  [`4|5|maybe\n${PLAIN}`, "ases:1: relation: expected -1"],
  [`4|5\n${PLAIN}`, "ases:1: relation is missing"],
  [`${PLAIN}2|1|-1`, "ases:3: AS2 and AS1 have another relation on line 1"],
  [`${PLAIN}4|4|0`, "ases:3: links AS4 to itself"],
  [`${PLAIN}4|5|1`, "ases:3: relation: 1 means a provider in some files"],
  [`${PLAIN}"4|5|0`, "ases:3: has a quotation mark"],
  ["customer,upstream,kind\n2,1,-1", "ases:1: not every column is known by its name"],
  [`#REF!|5|0\n${PLAIN}`, "ases:1: as1: expected"],
  ["# nothing\n", "ases: has no rows; each needs as1, as2, relation"],
  [gzipSync(PLAIN).subarray(0, 15), "ases: the gzip data is cut short"],
  ["PK\x03\x04", "ases: is a ZIP archive or a spreadsheet"],
])("mistake %# is named, with its line", async (content, message) => {
  await expect(graphIn(content)).rejects.toThrow(message);
});

test("numbers are read as their writer meant, or not at all", async () => {
  const texts = [
    "1.5",
    "1,5",
    "1 234,5",
    "1,234.5",
    "1.234,5",
    "1,234,567",
    "1.234",
    "€ 12",
    "2e3",
    "-1",
    "1.2.3",
  ];
  expect(texts.map((text) => AMOUNT.read(text, () => "."))).toEqual([
    1.5,
    1.5,
    1234.5,
    1234.5,
    1234.5,
    1234567,
    1.234,
    12,
    2000,
    undefined,
    undefined,
  ]);
  expect([
    AMOUNT.read("1,234", () => ","),
    AMOUNT.read("1,234", () => "."),
    AMOUNT.read("1.234", () => ","),
  ]).toEqual([1.234, expect.any(Problem), expect.any(Problem)]);

  const rates = async (text: string) =>
    (await readProvider(scratchFile(text), undefined)).demands.map(({ mbps }) => mbps);
  expect(await rates("a;x;1,250\nb;x;0,5\nc;x;2Gbit")).toEqual([1.25, 0.5, 2000]);
  await expect(rates("a,x,1,5")).rejects.toThrow(/:1: 5 could be an egress or the rate's decimals/);
  await expect(rates("site,destination,mbps\na,x,1,5")).rejects.toThrow(/:2: has 4 cells, not 3/);
  await expect(rates("site,destination,kbps\na,x,1")).rejects.toThrow(/:1: .*kbps/);
});

test("a time is the same however it is written", () => {
  const texts = [
    "1700000000.5",
    "20231114221320.5",
    "1700000000500",
    "1700000000500000",
    "2023-11-14T22:13:20.5Z",
    "2023-11-14 23:13:20,500+01:00",
  ];
  expect(texts.map((text) => TIME.read(text))).toEqual(texts.map(() => 1700000000.5));
  expect(["01/02/2024 10:00", "1e30"].map((text) => TIME.read(text))).toEqual([undefined, undefined]);
});

test.each([
  ["Traffic matrix 2026\na x 100", ":1: could be a title or a row"],
  ["a,x,1O\nb,y,200", ":1: mbps: expected"],
  ["site,destination,rate_gbps\na,x,1", ":1: figures in gbps"],
  ["a;x;1.000\nb;y;400", ":1: mbps: 1.000 can be read in two ways"],
])("demands %j are refused", async (text, message) => {
  await expect(readProvider(scratchFile(text), undefined)).rejects.toThrow(message);
});

test.each([
  ["Traffic matrix 2026\nsite,destination,mbps\nCustomer #1,x,100", undefined],
  [
    "Traffic matrix 2026\na,x,100",
    ":1: passed over, as a title; the columns are taken as site, destination, mbps",
  ],
  ["a,x,100\nTotal,,100", undefined],
  ["site,destination,mbps,allowed\na,x,100,north", ":1: passed over the columns allowed"],
])("demands %j are read, and any guess is told", async (text, note) => {
  const error = vi.spyOn(console, "error").mockImplementation(() => undefined);
  onTestFinished(() => error.mockRestore());
  expect((await readProvider(scratchFile(text), undefined)).demands).toMatchObject([{ mbps: 100 }]);
  expect(error.mock.calls.flat()).toEqual(note ? [expect.stringContaining(note)] : []);
});

test("a prefix's length may have a column of its own", async () => {
  const origins = await readOrigins(scratchFile("10.1.0.0\t16\t64500_64501\n2001:db8::/32\t64500"));
  expect([...origins].join()).toBe("64500,10.1.0.0/16,2001:db8::/32");
});
