// Usage: node query.mjs FOLDER < SQL, where FOLDER holds node_modules.
// Prints the last statement's rows as JSON. Wide integers and times become strings.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";

const { DuckDBInstance } = createRequire(resolve(process.argv[2], "package.json"))(
  "@duckdb/node-api",
);
const instance = await DuckDBInstance.create(":memory:", {
  autoinstall_known_extensions: "false",
  threads: "1",
});
const connection = await instance.connect();
const result = await connection.runAndReadAll(readFileSync(0, "utf8"));
console.log(JSON.stringify(result.getRowObjectsJson()));
