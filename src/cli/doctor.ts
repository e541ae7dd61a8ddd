import { print, printJson, table } from "../base/format.js";
import { namespaceId } from "../host/runtime-directory.js";
import { ask, findRouter, runningRouters } from "../management/control-client.js";
import { examineHost } from "../management/doctor/examine-host.js";
import type { Finding } from "../management/doctor/finding.js";
import { checkIdleHost } from "../management/doctor/host-checks.js";
import { checkRouter } from "../management/doctor/router-checks.js";
import type { ShowOptions } from "./show.js";
import { paragraphs } from "./text-layout.js";

export interface Diagnosis {
  /** Null if none is running, and only the host was checked. */
  router: string | null;
  ok: boolean;
  findings: Finding[];
}

export async function doctor({ name, json }: ShowOptions): Promise<void> {
  const isHere = (await runningRouters(namespaceId())).length > 0;
  const router = name !== undefined || isHere ? await findRouter(name) : undefined;
  const findings = router
    ? checkRouter(await ask(router, { command: "examine" }))
    : checkIdleHost(await examineHost());
  const ok = findings.every(({ status }) => status !== "fail");
  const diagnosis = { router: router?.name ?? null, ok, findings };
  if (json) printJson(diagnosis);
  else print(formatDiagnosis(diagnosis));
  if (!ok) process.exitCode = 1;
}

export function formatDiagnosis({ router, findings }: Diagnosis): string {
  const rows = findings.flatMap(({ status, check, text, fix }) => [
    ...text
      .split("\n")
      .map((line, i) => (i === 0 ? [status === "fail" ? "FAIL" : status, check, line] : ["", "", line])),
    ...(fix === null ? [] : [["", "", `fix: ${fix}`]]),
  ]);
  const count = (wanted: Finding["status"]): number =>
    findings.filter(({ status }) => status === wanted).length;
  return paragraphs(
    router === null ? "no router is running in this network namespace, so only the host is checked" : "",
    table(rows),
    `${router ?? "this host"}: ${count("fail")} failed, ${count("warn")} warned, ${count("ok")} ok`,
  );
}
