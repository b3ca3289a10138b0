import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { rules: { "no-eval": "error", "no-implied-eval": "error", "no-new-func": "error" }, languageOptions: { globals: globals.browser } },
  { files: ["crates/site/**"], languageOptions: { sourceType: "script" } },
  { files: ["tests/**"], languageOptions: { globals: { ...globals.node, cotonic: "readonly", z_event: "readonly" } } },
];
