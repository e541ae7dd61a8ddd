const SMALL = 2000;

/**
 * A set whose members are visited in turn, oldest first, a few at a time. Taking the first of a plain Set
 * anew each time would step over all that were deleted before it.
 */
export class Rotation<T extends object> extends Set<T> {
  private cursor: Iterator<T, undefined> | undefined;
  private deletedSinceStep = 0;

  override delete(member: T): boolean {
    // In V8, an iterator that stands still keeps alive every table that the set has outgrown.
    if (++this.deletedSinceStep > this.size + SMALL) this.cursor = undefined;
    return super.delete(member);
  }

  /** The next member; after the newest, the oldest again. */
  next(): T | undefined {
    this.deletedSinceStep = 0;
    const value = this.cursor?.next().value;
    if (value) return value;
    this.cursor = this.values();
    return this.cursor.next().value;
  }

  /** Visits every member of a small set, and of a large one the next `1 / passes` part. */
  sweep(passes: number, visit: (member: T) => void): void {
    for (let left = Math.min(this.size, Math.max(SMALL, this.size / passes)); left > 0; left--) {
      const member = this.next();
      if (member) visit(member);
    }
  }
}
