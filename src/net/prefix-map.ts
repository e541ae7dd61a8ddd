import type { Address } from "./address.js";
import { Prefix } from "./prefix.js";

/** Holds a value, or else is a fork with both children. */
interface Node<T> {
  readonly prefix: Prefix;
  /** That of the prefix, kept here so that a walk touches one object at each level. */
  readonly length: number;
  value: T | undefined;
  zero: Node<T> | undefined;
  one: Node<T> | undefined;
}

/** A map from prefixes of both families to objects, for control code: a binary radix tree. */
export class PrefixMap<T extends object> {
  size = 0;
  private readonly roots = { 4: nodeOf<T>(Prefix.everything(4)), 6: nodeOf<T>(Prefix.everything(6)) };

  get(prefix: Prefix): T | undefined {
    const node = this.deepestCovering(prefix);
    return node.prefix.length === prefix.length ? node.value : undefined;
  }

  set(prefix: Prefix, value: T): void {
    let node = this.deepestCovering(prefix);
    if (node.prefix.length < prefix.length) {
      const parent = node;
      const sibling = childToward(parent, prefix.address);
      node = nodeOf(prefix);
      let top = node;
      if (sibling) {
        const shared = prefix.address.commonBits(sibling.prefix.address);
        if (shared < prefix.length) attach((top = nodeOf(new Prefix(prefix.address, shared))), node);
        attach(top, sibling);
      }
      attach(parent, top);
    }
    if (!node.value) this.size++;
    node.value = value;
  }

  delete(prefix: Prefix): void {
    const path = this.pathTo(prefix);
    let node = path.pop();
    if (node?.prefix.length !== prefix.length || !node.value) return;
    node.value = undefined;
    this.size--;
    for (let parent = path.pop(); parent && !node.value && !(node.zero && node.one); parent = path.pop()) {
      const only = node.zero ?? node.one;
      if (parent.zero === node) parent.zero = only;
      else parent.one = only;
      node = parent;
    }
  }

  /** The values of `prefix` and of every prefix that covers it, the longest first. */
  covering(prefix: Prefix): T[] {
    const values: T[] = [];
    for (const { value } of this.pathTo(prefix)) if (value) values.unshift(value);
    return values;
  }

  /** The values of the more-specifics of `prefix`, in order. */
  *inside(prefix: Prefix): Generator<T, undefined> {
    const node = this.deepestCovering(prefix);
    const stack =
      node.prefix.length === prefix.length ? [node.one, node.zero] : [childToward(node, prefix.address)];
    while (stack.length > 0) {
      const next = stack.pop();
      if (!next || !prefix.covers(next.prefix)) continue;
      if (next.value) yield next.value;
      stack.push(next.one, next.zero);
    }
  }

  /** Every value, in order of prefix. */
  *values(): Generator<T> {
    for (const root of [this.roots[4], this.roots[6]]) {
      if (root.value) yield root.value;
      yield* this.inside(root.prefix);
    }
  }

  /** The widest prefix around `address` throughout which the longest match is the same. */
  uniformAround(address: Address): Prefix {
    const node = this.deepestCovering(new Prefix(address));
    const child = childToward(node, address);
    if (child) return new Prefix(address, address.commonBits(child.prefix.address) + 1);
    return new Prefix(address, node.prefix.length + ((node.zero ?? node.one) ? 1 : 0));
  }

  private deepestCovering(prefix: Prefix): Node<T> {
    return this.pathTo(prefix).pop() ?? this.roots[prefix.family];
  }

  /** The nodes that cover `prefix`, from the root down. */
  private pathTo(prefix: Prefix): Node<T>[] {
    // The walk follows single bits; one comparison at its end then shows how far it was right.
    const path = [];
    let node: Node<T> | undefined = this.roots[prefix.family];
    for (; node && node.length <= prefix.length; node = childToward(node, prefix.address)) path.push(node);
    const shared = path[path.length - 1].prefix.address.commonBits(prefix.address);
    while (path[path.length - 1].length > shared) path.pop();
    return path;
  }
}

function nodeOf<T>(prefix: Prefix): Node<T> {
  return { prefix, length: prefix.length, value: undefined, zero: undefined, one: undefined };
}

function childToward<T>(node: Node<T>, address: Address): Node<T> | undefined {
  return address.bit(node.length) === 0 ? node.zero : node.one;
}

function attach<T>(parent: Node<T>, child: Node<T>): void {
  if (child.prefix.address.bit(parent.prefix.length) === 0) parent.zero = child;
  else parent.one = child;
}
