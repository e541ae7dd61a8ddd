/** A key. It never shows in JSON or a log. */
export class Secret<T extends string | Uint8Array = string> {
  readonly #key: T;

  constructor(key: T) {
    this.#key = key;
  }

  reveal(): T {
    return this.#key;
  }

  toJSON(): string {
    return "(hidden)";
  }
}
