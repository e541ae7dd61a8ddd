export interface Finding {
  check: string;
  status: "ok" | "warn" | "fail";
  text: string;
  /** Null if all is well. */
  fix: string | null;
}

export type Verdict = Omit<Finding, "check">;

export function ok(text: string): Verdict {
  return { status: "ok", text, fix: null };
}

export function warn(text: string, fix: string): Verdict {
  return { status: "warn", text, fix };
}

export function fail(text: string, fix: string): Verdict {
  return { status: "fail", text, fix };
}

/** @param allWell What to say if there are no verdicts. Without it, the check goes unmentioned. */
export function findings(check: string, verdicts: readonly Verdict[], allWell?: string): Finding[] {
  const all = verdicts.length === 0 && allWell !== undefined ? [ok(allWell)] : verdicts;
  return all.map((verdict) => ({ check, ...verdict }));
}
