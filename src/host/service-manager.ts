import { runProgram } from "./programs.js";

/** Tells systemd that the router is forwarding, if systemd is waiting to hear. Node has no Unix datagram socket. */
export async function notifyReady(): Promise<void> {
  if (process.env.NOTIFY_SOCKET) await runProgram("systemd-notify", ["--ready"]);
}
