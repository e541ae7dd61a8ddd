export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** Unlike `Math.min(...values)`, these take any number of values. */
export function least(values: readonly number[]): number {
  return values.reduce((a, b) => Math.min(a, b), Infinity);
}

export function most(values: readonly number[]): number {
  return values.reduce((a, b) => Math.max(a, b), -Infinity);
}

/** 0 for no values. */
export function mean(values: readonly number[]): number {
  return values.length === 0 ? 0 : sum(values) / values.length;
}

/** Interpolated at index (n − 1)·q. NaN for no values. */
export function quantile(values: readonly number[], q: number): number {
  const sorted = values.toSorted((a, b) => (a === b ? 0 : a - b));
  const index = (sorted.length - 1) * q;
  const [low, high] = [sorted[Math.floor(index)], sorted[Math.ceil(index)]];
  return low === high && sorted.length > 0 ? low : low + (high - low) * (index % 1);
}

export function median(values: readonly number[]): number {
  return quantile(values, 0.5);
}

/** The size of each step from one value to the next. */
export function steps(values: readonly number[]): number[] {
  return values.slice(1).map((value, i) => Math.abs(value - values[i]));
}

/** Appends a value, and forgets the oldest beyond `limit`. */
export function keepLast<T>(values: T[], value: T, limit: number): void {
  if (values.push(value) > limit) values.shift();
}

/** The first item with the lowest score. */
export function lowest<T>(items: readonly T[], score: (item: T) => number): T {
  return items.reduce((best, item) => (score(item) < score(best) ? item : best));
}
