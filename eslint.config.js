import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import globals from "globals";
import typescript from "typescript-eslint";

/** The folders of src/. Each may import only those before it. */
const LAYERS = [
  "base",
  "net",
  "wire",
  "capture",
  "mrt",
  "tables",
  "forwarding",
  "mapping",
  "control",
  "reachability",
  "route-control",
  "coop",
  "diversity",
  "host",
  "config",
  "router",
  "management",
  "monitor",
  "lab",
  "planning",
  "bench",
  "cli",
];

const layering = LAYERS.slice(0, -1).map((layer, index) => {
  const later = LAYERS.slice(index + 1).join("|");
  const message = `src/${layer} may import only: ${LAYERS.slice(0, index).join(", ") || "itself"}.`;
  return {
    files: [`src/${layer}/**`],
    rules: {
      "no-restricted-imports": ["error", { patterns: [{ regex: `^(\\.\\./)+(${later})/`, message }] }],
      "no-restricted-syntax": [
        "error",
        { selector: `ImportExpression[source.value=/^(\\.\\.\\W)+(${later})\\W/]`, message },
      ],
    },
  };
});

export default defineConfig(
  { ignores: ["dist", "build", ".tools"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: "error" } },
  { files: ["src/monitor/page/*.js"], languageOptions: { globals: globals.browser } },
  { files: ["test/**/*.ts"], extends: [typescript.configs.recommended] },
  {
    files: ["src/**/*.ts"],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { project: "tsconfig.check.json" } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/restrict-template-expressions": [
        "error",
        { allowNumber: true, allow: [{ from: "file", name: ["Address", "Prefix", "Duration"] }] },
      ],
      "@typescript-eslint/no-confusing-void-expression": ["error", { ignoreArrowShorthand: true }],
      // Enums name the offsets and values of typed arrays, whose elements are plain numbers.
      "@typescript-eslint/no-unsafe-enum-comparison": "off",
      "@typescript-eslint/no-unsafe-enum-assignment": "off",
      "@typescript-eslint/prefer-literal-enum-member": "off",
      "@typescript-eslint/no-duplicate-enum-values": "off",
    },
  },
  layering,
);
