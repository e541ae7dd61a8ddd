/** Gives each of a changing set of names a small number, which it keeps for as long as it stays. */
export class Slots {
  private readonly byName = new Map<string, number>();

  of(name: string): number {
    let slot = this.byName.get(name);
    if (slot === undefined) {
      const taken = new Set(this.byName.values());
      for (slot = 0; taken.has(slot);) slot++;
      this.byName.set(name, slot);
    }
    return slot;
  }

  keepOnly(names: readonly string[]): void {
    for (const name of this.byName.keys()) if (!names.includes(name)) this.byName.delete(name);
  }
}
