import { stringify } from "yaml";
import { customResourceDefinition, RESOURCES } from "./crd.ts";
import { referencePage } from "./reference.ts";

const HEADER = "# Written by `npm run generate` from operator/src/api.\n";

/** Every file that derives from the schemas, by its path from the repository's root. */
export function generatedFiles(): Map<string, string> {
  const files = new Map([["docs/reference.md", referencePage()]]);
  for (const crd of RESOURCES.map(customResourceDefinition)) {
    // Kubernetes reads YAML 1.1, where words such as Off need quotes.
    const text = HEADER + stringify(crd, { version: "1.1", lineWidth: 0, aliasDuplicateObjects: false });
    for (const folder of ["crds", "charts/slotkeeper/files/crds"])
      files.set(`${folder}/${crd.spec.names.plural}.yaml`, text);
  }
  return files;
}
