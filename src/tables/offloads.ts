/** The kernel offloads, as bits of `Setting.Offloads`. native-bindings/batch.h has the same values. */
export const enum Offload {
  Tso = 1,
  Uso = 2,
  Gso = 4,
  Gro = 8,
  Coalescing = 16,
  Uring = 32,
}

export const OFFLOADS = {
  tso: Offload.Tso,
  uso: Offload.Uso,
  gso: Offload.Gso,
  gro: Offload.Gro,
  coalescing: Offload.Coalescing,
  uring: Offload.Uring,
} as const;

export type OffloadName = keyof typeof OFFLOADS;
export const OFFLOAD_NAMES = Object.keys(OFFLOADS) as OffloadName[];
