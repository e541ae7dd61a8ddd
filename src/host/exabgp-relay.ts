/** The program that ExaBGP runs and talks to. It passes everything on, to and from the router's socket. */
import { connect } from "node:net";

const socket = connect(process.env.XTR_BGP_SOCKET ?? "");
process.stdin.pipe(socket).pipe(process.stdout, { end: false });
socket.on("error", () => undefined);
// If the router has been killed, its routes must not go on being announced.
socket.on("close", () => {
  // ExaBGP reads no command while a report of its own is waiting to be read.
  process.stdin.unpipe().resume();
  process.stdout.write("\nshutdown\n", () => process.exit());
});
process.stdout.on("error", () => process.exit());
