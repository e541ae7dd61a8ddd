/** The configuration as a JSON Schema, for editors. It takes what `xtr check` takes, which checks far more. */
import { z } from "zod";
import { configSchema } from "./schema.js";

type Fragment = Record<string, unknown>;

export function jsonSchema(): Fragment {
  const items = new Map<string, string>();
  const refer = (item: unknown): Fragment => {
    const text = JSON.stringify(item);
    if (!items.has(text)) items.set(text, `item${items.size}`);
    return { $ref: `#/definitions/${String(items.get(text))}` };
  };
  const plain = z.toJSONSchema(configSchema, { io: "input", target: "draft-7", unrepresentable: "any" });
  const schema = widened(plain, refer);
  const definitions = Object.fromEntries(
    Array.from(items, ([text, name]) => [name, JSON.parse(text)] as const),
  );
  return { title: "xtr configuration", ...schema, definitions };
}

/** Allows the shorter forms that values.ts has marked, and scalars of any type. A key with no value is null. */
function widened({ alone, ...fragment }: Fragment, refer: (item: unknown) => Fragment): Fragment {
  delete fragment.default;
  if (fragment.type === "string") return { ...fragment, type: ["string", "number", "boolean"] };
  if (fragment.type === "array") {
    const item = refer(widened(fragment.items as Fragment, refer));
    return { anyOf: [{ type: ["array", "null"], items: item }, item] };
  }
  const entries = Object.entries((fragment.properties ?? {}) as Record<string, Fragment>);
  const properties = Object.fromEntries(entries.map(([key, value]) => [key, widened(value, refer)]));
  return { ...fragment, type: ["object", "null", ...(alone ? ["string", "boolean"] : [])], properties };
}
