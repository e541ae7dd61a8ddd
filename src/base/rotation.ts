/**
 * A set whose members are visited in turn, oldest first, a few at a time. Taking the first of a plain Set
 * anew each time would step over all that were deleted before it.
 */
export class Rotation<T extends object> extends Set<T> {
  private cursor = this.values();

  /** The next member; after the newest, the oldest again. */
  next(): T | undefined {
    const { value } = this.cursor.next();
    if (value) return value;
    this.cursor = this.values();
    return this.cursor.next().value;
  }

  /** Visits every member of a small set, and of a large one the next `1 / passes` part. */
  sweep(passes: number, visit: (member: T) => void): void {
    const SMALL = 2000;
    for (let left = Math.min(this.size, Math.max(SMALL, this.size / passes)); left > 0; left--) {
      const member = this.next();
      if (member) visit(member);
    }
  }
}
