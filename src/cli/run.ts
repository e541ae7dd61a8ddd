import { resolve } from "node:path";
import { messageOf, UserError } from "../base/errors.js";
import { loadConfig, loadConfigInSlices, type Config } from "../config/config.js";
import { formatProblem, InvalidFileError } from "../config/yaml-file.js";
import { notifyReady } from "../host/service-manager.js";
import { serveControlSocket } from "../management/control-server.js";
import { summaryReport } from "../management/reports/summary.js";
import { startMonitor } from "../monitor/start.js";
import { Router } from "../router/router.js";
import { tuneV8 } from "../router/v8-settings.js";
import { Logger } from "./logger.js";

export async function run(file: string, options: { logLevel: string }): Promise<void> {
  // A handler from the first, or SIGHUP would end the router while it reads a large file.
  process.on("SIGHUP", () => undefined);
  tuneV8();
  const config = loadForRun(file);
  const path = resolve(file);
  const logger = new Logger(config.name, options.logLevel);
  const { log } = logger;

  // Whatever ends the router, even during its start, goes through `stop` below.
  let end: (reason: Error | string) => void = () => undefined;
  const ended = new Promise<Error | string>((resolve) => (end = resolve));
  for (const signal of ["SIGINT", "SIGTERM", "SIGQUIT"]) process.on(signal, () => end(signal));
  const starting = Router.start(config, () => loadConfigInSlices(path), log, end);
  // The router logs the outcome.
  process.on("SIGHUP", () => void starting.then((started) => started.reload()).catch(() => undefined));

  const router = await starting;
  process.on("uncaughtException", end);
  try {
    await startMonitor(router, log);
    const closeSocket = await serveControlSocket(router);
    logger.release();
    const { roles, forwarders, offloads } = summaryReport(router);
    log.info(router.tunnel ? { roles, forwarders, offloads } : { roles }, "running");

    await notifyReady().catch((error: unknown) =>
      log.warn({ cause: messageOf(error) }, "could not tell systemd that it is ready"),
    );

    const reason = await ended;
    closeSocket();
    if (typeof reason === "string") {
      log.info({ signal: reason }, "stopping");
    } else {
      log.error(
        { stack: reason instanceof UserError ? undefined : reason.stack },
        `stopping: ${messageOf(reason)}`,
      );
      process.exitCode = 1;
    }
  } finally {
    await router.stop();
    // A line that a stalled reader has not taken would keep the process alive.
    setTimeout(() => process.exit(), 1000).unref();
  }
}

/** A failed start prints one line. */
function loadForRun(file: string): Config {
  try {
    return loadConfig(file);
  } catch (error) {
    if (!(error instanceof InvalidFileError) || error.problems.length === 1) throw error;
    throw new UserError(
      `${formatProblem(error.problems[0])} (\`xtr check\` lists ${error.problems.length - 1} more)`,
    );
  }
}
