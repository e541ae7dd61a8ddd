import { readdirSync, readFileSync } from "node:fs";

/** The descriptors of a process's io_uring instances, told by their size from the one that Node may have. */
export function ringsOf(pid: number) {
  const isRing = (fd: string) => {
    try {
      return /^SqMask:\s+0x3f$/m.test(readFileSync(`/proc/${pid}/fdinfo/${fd}`, "utf8"));
    } catch {
      // It has been closed since.
      return false;
    }
  };
  return readdirSync(`/proc/${pid}/fdinfo`).filter(isRing).map(Number);
}
