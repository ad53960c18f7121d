import { readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { parse } from "yaml";
import { z } from "zod";
import { customResourceDefinition, RESOURCES } from "./crd.ts";
import { generatedFiles } from "./generated-files.ts";
import { openApiOf } from "./openapi.ts";

const schemaOf = (crd) => crd.spec.versions[0].schema.openAPIV3Schema;

function fieldsOf(schema, path) {
  const fields = Object.entries((schema.items ?? schema).properties ?? {});
  return fields.flatMap(([name, field]) => [[`${path}.${name}`, field], ...fieldsOf(field, `${path}.${name}`)]);
}

test.each([...generatedFiles().keys()])("%s is what `npm run generate` writes", (path) => {
  expect(readFileSync(new URL(`../../../${path}`, import.meta.url), "utf8")).toBe(generatedFiles().get(path));
});

test.each(RESOURCES)("kubectl explain describes every field of a $kind", (resource) => {
  const fields = fieldsOf(schemaOf(customResourceDefinition(resource)), "").filter(
    ([path]) => !path.startsWith(".metadata"),
  );
  expect(fields.length).toBeGreaterThan(10);
  expect(fields.filter(([, field]) => !field.description).map(([path]) => path)).toEqual([]);
});

test("a CRD reads the same as YAML 1.1, which is what Kubernetes speaks", () => {
  const crd = parse(generatedFiles().get("crds/redisclusters.yaml"), { version: "1.1" });
  expect(crd).toEqual(customResourceDefinition(RESOURCES[0]));
});

test("a union that Kubernetes cannot express stops the generator", () => {
  expect(() => openApiOf(z.object({ either: z.union([z.string(), z.boolean()]) }))).toThrow("a union needs");
});
