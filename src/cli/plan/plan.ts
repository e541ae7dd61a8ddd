/** What the commands of `xtr plan` share: how a result reaches the user. */
import { writeFileSync } from "node:fs";
import { messageOf, UserError } from "../../base/errors.js";
import { print, printError, printJson } from "../../base/format.js";
import type { Edit } from "../../planning/emit.js";
import type { Progress } from "../../planning/effort.js";
import { endProgress, occasionalProgress } from "../progress.js";
import { paragraphs } from "../text-layout.js";

export interface PlanFlags {
  seed: number;
  json?: boolean;
  svg?: string;
  emit?: string;
  base?: string;
}

export type PlanOptions = PlanFlags & { progress: Progress };

export interface Plan {
  readonly report: object;
  /** Paragraphs. */
  readonly text: readonly string[];
  readonly chart: string;
  /** What the user must know to trust the result. They go to standard error, and into the JSON. */
  readonly notes?: readonly (string | false)[];
  /** Called only for --emit. */
  readonly edit?: () => Edit | Promise<Edit>;
}

export async function runPlan<Flags extends PlanFlags>(
  flags: Flags,
  make: (options: Flags & PlanOptions) => Plan | Promise<Plan>,
): Promise<void> {
  const { seed, json, svg, emit, base } = flags;
  let plan: Plan;
  let config: string | undefined;
  try {
    plan = await make({ ...flags, progress: occasionalProgress() });
    if (emit !== undefined && plan.edit)
      config = (await import("../../planning/emit.js")).configWith(await plan.edit(), emit, base);
  } finally {
    endProgress();
  }
  const notes = (plan.notes ?? []).filter((note) => note !== false);
  if (json) printJson({ seed, ...plan.report, notes });
  else print(paragraphs(...plan.text));
  for (const note of notes) printError(`xtr: ${note}`);
  if (svg !== undefined) write("the chart", svg, plan.chart, 0o666);
  // The base may hold keys.
  if (emit !== undefined && config !== undefined)
    write("the configuration", emit, config, base === undefined ? 0o666 : 0o600);
}

function write(what: string, file: string, content: string, mode: number): void {
  try {
    writeFileSync(file, content, { mode });
  } catch (error) {
    throw new UserError(`cannot write ${what}: ${messageOf(error)}`);
  }
}

export function stoppedNote(limit: number, consequence: string): string {
  return `the search stopped at its bound (--limit ${limit} steps), so ${consequence}`;
}
