import { globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "@jest/globals";

const ROOT = join(import.meta.dirname, "../..");
const LARGEST = 8;

/** Each source file with those that it imports, types and dynamic imports included. */
function importsUnder(folder) {
  const files = globSync(`${folder}/**/*.ts`, { cwd: ROOT }).filter((file) => !file.endsWith(".test.ts"));
  const specifiers = (file) => readFileSync(join(ROOT, file), "utf8").matchAll(/(?:from |import\(?\s*)"(\.[^"]+)"/g);
  return new Map(files.map((file) => [file, [...specifiers(file)].map(([, path]) => join(dirname(file), path))]));
}

/** The groups of files that all reach one another, and are too many or lie in several top folders. */
function badCircles(imports) {
  const reach = new Map([...imports].map(([file, direct]) => [file, new Set(direct)]));
  for (const reached of reach.values())
    for (const file of reached) imports.get(file)?.forEach((next) => reached.add(next));
  const circles = [...reach].map(([file, reached]) =>
    [...reached].filter((other) => reach.get(other)?.has(file)).sort((a: string, b: string) => a.localeCompare(b)),
  );
  const isBad = (circle) => circle.length > LARGEST || new Set(circle.map((file) => file.split("/")[2])).size > 1;
  return [...new Set(circles.filter(isBad).map((circle) => circle.join(" ")))];
}

test.each(["node-image/src", "operator/src"])(
  "no circle of imports in %s crosses a top folder or has over 8 files",
  (folder) => {
    const imports = importsUnder(folder);
    expect([...imports.values()].flat().length).toBeGreaterThan(imports.size);
    expect(badCircles(imports)).toEqual([]);
  },
);

test("the check finds both kinds", () => {
  const ring = (files) => new Map(files.map((file, at) => [file, [files[(at + 1) % files.length]]]));
  const inOneFolder = (length) => Array.from({ length }, (_, at) => `x/src/a/${at}.ts`);
  expect(badCircles(ring(inOneFolder(LARGEST)))).toEqual([]);
  expect(badCircles(ring(inOneFolder(LARGEST + 1)))).toHaveLength(1);
  expect(badCircles(ring(["x/src/a/1.ts", "x/src/b/1.ts"]))).toEqual(["x/src/a/1.ts x/src/b/1.ts"]);
});
