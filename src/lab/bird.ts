import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { requireProgram } from "../host/programs.js";
import type { LabNode } from "./node.js";

/** Starts BIRD in a node. It reads its configuration before it goes to the background, so a mistake fails here. */
export async function startBird(node: LabNode, directory: string, config: string): Promise<void> {
  requireProgram("bird");
  const file = (ending: string): string => join(directory, `${node.name}.bird.${ending}`);
  writeFileSync(file("conf"), `${config}\nlog "${file("log")}" all;\n`);
  await node.run(["bird", "-c", file("conf"), "-s", file("ctl")]);
}
