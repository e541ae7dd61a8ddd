// Writes the JSON Schema from the built configuration schema. A test fails when it is out of date.
import { writeFileSync } from "node:fs";
import { jsonSchema } from "../dist/config/json-schema.js";

writeFileSync(
  new URL("../examples/xtr.schema.json", import.meta.url),
  `${JSON.stringify(jsonSchema(), undefined, 2)}\n`,
);
