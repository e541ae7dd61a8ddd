import { expect, test } from "vitest";
import { Address } from "../../src/net/address.js";
import { Prefix } from "../../src/net/prefix.js";
import { PrefixMap } from "../../src/net/prefix-map.js";
import { Random } from "../support/random.js";

test.each([1, 4])("agrees with a list of prefixes of %i words", (words) => {
  const random = new Random(words);
  const address = () => new Address(Array.from({ length: words }, () => random.word() & 0x81000103));
  const somePrefix = () => new Prefix(address(), random.below(32 * words + 1));
  const map = new PrefixMap<Prefix>();
  let list: Prefix[] = [];

  for (let step = 0; step < 2000; step++) {
    const adding = list.length < 3 || random.below(100) > list.length;
    const prefix = adding || random.below(4) === 0 ? somePrefix() : random.pick(list);
    list = [...list.filter((other) => !other.equals(prefix)), ...(adding ? [prefix] : [])].sort((a, b) =>
      a.compare(b),
    );
    if (adding) map.set(prefix, prefix);
    else map.delete(prefix);

    const asked = random.pick([prefix, somePrefix()]);
    const host = address();
    let length = 0;
    const isUniform = (around: Prefix) =>
      list.every((other) => other.covers(around) || !around.covers(other));
    while (!isUniform(new Prefix(host, length))) length++;
    expect(
      [map.size, map.get(asked), map.covering(asked), [...map.inside(asked)], map.uniformAround(host)].join(
        ";",
      ),
    ).toBe(
      [
        list.length,
        list.find((other) => other.equals(asked)),
        list.filter((other) => other.covers(asked)).reverse(),
        list.filter((other) => asked.covers(other) && !asked.equals(other)),
        new Prefix(host, length),
      ].join(";"),
    );
  }
  expect([...map.values()]).toEqual(list);
});
