import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, run } from "../support/commands.js";
import { scratchDirectory, scratchFile } from "../support/files.js";

const TIMEOUT_MS = 900_000;

async function succeed(cwd: string, ...command: string[]) {
  const result = await run(command, {
    cwd,
    env: { NODE_EXTRA_CA_CERTS: process.env.XTR_TEST_CA_CERTS, ...process.env },
  });
  expect(result.status, result.stdout + result.stderr).toBe(0);
  return result.stdout;
}

/** The project's files as a repository of their own, with nothing built. */
async function repository() {
  const copy = scratchDirectory();
  const left = new Set([".git", ".tools", "node_modules", "dist", "build"]);
  for (const name of readdirSync(ROOT))
    if (!left.has(name)) cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  await succeed(copy, "git", "init", "--quiet");
  await succeed(copy, "git", "add", ".");
  await succeed(
    copy,
    "git",
    "-c",
    "user.name=test",
    "-c",
    "user.email=test@example.com",
    "commit",
    "--quiet",
    "-m",
    "copy",
  );
  return copy;
}

async function install(spec: string, ...options: string[]) {
  const project = scratchDirectory();
  await succeed(project, "npm", "init", "--yes");
  await succeed(project, "npm", "install", "--prefer-offline", ...options, spec);
  return project;
}

test("installed from a git URL, the demo runs", { timeout: TIMEOUT_MS }, async () => {
  const project = await install(`git+file://${await repository()}`);
  expect(await succeed(project, "node_modules/.bin/xtr", "demo")).toMatch(
    /SHA-256 matches[^]*the longest gap[^]*the traffic moved[^]*The labs are removed/,
  );
});

test(
  "installed from a tarball without scripts, xtr names the command that completes it",
  { timeout: TIMEOUT_MS },
  async () => {
    const copy = await repository();
    cpSync(join(ROOT, "dist"), join(copy, "dist"), { recursive: true });
    await succeed(copy, "npm", "pkg", "delete", "scripts.prepare");
    await succeed(copy, "npm", "pack");
    const project = await install(
      join(
        copy,
        readdirSync(copy).find((name) => name.endsWith(".tgz")),
      ),
      "--ignore-scripts",
    );

    const { status, stderr } = await run(["node_modules/.bin/xtr", "demo"], { cwd: project });
    expect([status, stderr]).toEqual([1, expect.stringMatching(/npm skipped the install script; run: /)]);
    await succeed(project, "sh", "-c", stderr.split("run: ")[1]);
    const mended = await run(
      [
        "unshare",
        "--net",
        "node_modules/.bin/xtr",
        "run",
        scratchFile("locators: 192.0.2.10\neids: 10.1.0.0/24"),
      ],
      { cwd: project },
    );
    expect(mended.stderr).toMatch(/192.0.2.10 is not an address of this host/);
  },
);
