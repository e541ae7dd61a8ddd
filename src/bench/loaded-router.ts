/**
 * `loaded-router TABLE run FILE`: a router whose tables are filled to the sizes of Misseri 2013, §4.5, which no
 * configuration file could hold. It uses the calls that the mapping distributor does.
 */
import { once } from "node:events";
import { SILENT } from "../base/log.js";
import { loadConfig } from "../config/config.js";
import { serveControlSocket } from "../management/control-server.js";
import { Router } from "../router/router.js";
import { tuneV8 } from "../router/v8-settings.js";
import { fillEdge, fillTransit } from "./path-id-tables.js";

tuneV8();
const [table, , file] = process.argv.slice(2);
const log = { ...SILENT, error: console.error };
const router = await Router.start(loadConfig(file), () => loadConfig(file), log, console.error);
if (router.tunnel) (table === "edge" ? fillEdge : fillTransit)(router.tunnel);
router.control.act(() => undefined);
const close = await serveControlSocket(router);
await once(process, "SIGTERM");
close();
await router.stop();
