/** What a lab keeps on disk, so that any process can use it or remove it. */
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runtimeDirectory } from "../host/runtime-directory.js";

/** What happens to the frames that one end of a link sends. */
export interface Impairment {
  cut: boolean;
  lossPercent: number;
  delayMs: number;
  jitterMs: number;
}

export interface LinkEnd {
  readonly node: string;
  /** The `ip` commands that give its interface its addresses and routes. */
  readonly restoreCommands: readonly string[];
  impairment: Impairment;
  /** The process that delays this end's frames, where the kernel has no netem. */
  delayLinePid?: number | undefined;
}

export interface LabState {
  readonly version: 1;
  readonly id: string;
  readonly name: string;
  /** The process that the lab should not outlive. Absent once `xtr lab up` has finished. */
  ownerPid?: number | undefined;
  readonly nodes: readonly string[];
  readonly links: Record<string, { readonly mtu: number; readonly ends: readonly LinkEnd[] }>;
}

export const UNIMPAIRED: Impairment = { cut: false, lossPercent: 0, delayMs: 0, jitterMs: 0 };

export function labDirectory(id: string): string {
  return join(runtimeDirectory(), "labs", id);
}

export function saveLab(state: LabState): void {
  mkdirSync(labDirectory(state.id), { recursive: true });
  writeAtomically(join(labDirectory(state.id), "lab.json"), JSON.stringify(state));
}

export function savedLabs(): LabState[] {
  const root = labDirectory("");
  return (existsSync(root) ? readdirSync(root) : []).flatMap((id) => {
    try {
      const state = JSON.parse(readFileSync(join(root, id, "lab.json"), "utf8")) as { version: number };
      return state.version === 1 ? (state as LabState) : [];
    } catch {
      // Another process is creating or removing it.
      return [];
    }
  });
}

export function writeAtomically(file: string, text: string): void {
  writeFileSync(`${file}.new`, text);
  renameSync(`${file}.new`, file);
}
