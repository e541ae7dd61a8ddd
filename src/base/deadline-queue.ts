/** Items by the time at which they are due: a binary heap in which setting an item again moves it. */
export class DeadlineQueue<T> {
  private readonly heap: { item: T; atMs: number }[] = [];
  private readonly places = new Map<T, number>();

  get size(): number {
    return this.heap.length;
  }

  get nextMs(): number {
    return this.heap.at(0)?.atMs ?? Infinity;
  }

  set(item: T, atMs: number): void {
    this.settle(this.places.get(item) ?? this.heap.length, { item, atMs });
  }

  delete(item: T): void {
    const place = this.places.get(item);
    const last = place === undefined ? undefined : this.heap.pop();
    this.places.delete(item);
    if (place !== undefined && last && last.item !== item) this.settle(place, last);
  }

  /** The earliest item, if it is due. It stays in the queue. */
  due(nowMs: number): T | undefined {
    return this.nextMs <= nowMs ? this.heap[0].item : undefined;
  }

  private settle(start: number, entry: { item: T; atMs: number }): void {
    const { heap } = this;
    let place = start;
    const moveFrom = (other: number): void => {
      this.places.set((heap[place] = heap[other]).item, place);
      place = other;
    };
    while (place > 0 && heap[(place - 1) >> 1].atMs > entry.atMs) moveFrom((place - 1) >> 1);
    for (let child = 2 * place + 1; child < heap.length; child = 2 * place + 1) {
      if (child + 1 < heap.length && heap[child + 1].atMs < heap[child].atMs) child++;
      if (heap[child].atMs >= entry.atMs) break;
      moveFrom(child);
    }
    this.places.set((heap[place] = entry).item, place);
  }
}
