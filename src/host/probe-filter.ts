import { endianness } from "node:os";

// Classic BPF (linux/bpf_common.h).
const LOAD_BYTE = 0x30;
const AND = 0x54;
const JUMP_IF_EQUAL = 0x15;
const RETURN = 0x06;

/**
 * Sends RLOC-probes and their replies to the second socket of port 4342, and all else to the first. So a busy
 * control thread delays no probe. While there is no second socket, the kernel gives the first everything.
 */
export function probeFilter(): Uint8Array {
  // The first byte has the type and the P bit: of a Map-Request, and then of a Map-Reply (RFC 9301 §5.2, §5.4).
  const program = [
    { code: LOAD_BYTE, k: 0 },
    { code: AND, k: 0xf2 },
    { code: JUMP_IF_EQUAL, k: 0x12, skip: 4 },
    { code: LOAD_BYTE, k: 0 },
    { code: AND, k: 0xf8 },
    { code: JUMP_IF_EQUAL, k: 0x28, skip: 1 },
    { code: RETURN, k: 0 },
    { code: RETURN, k: 1 },
  ];
  const view = new DataView(new ArrayBuffer(8 * program.length));
  const little = endianness() === "LE";
  program.forEach(({ code, k, skip = 0 }, i) => {
    view.setUint16(8 * i, code, little);
    view.setUint8(8 * i + 2, skip);
    view.setUint32(8 * i + 4, k, little);
  });
  return new Uint8Array(view.buffer);
}
