import { chmod, mkdtempDisposable, readFile, symlink, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { parseAllDocuments } from "yaml";
import { kubectl, run } from "./kubernetes.ts";

/** The one code block of a page that holds `words`, with the reader's own names put in for the example's. */
export async function example(page: string, words: string, ownNames: Record<string, string> = {}) {
  const blocks = [...(await readFile(page, "utf8")).matchAll(/^```\w*\n(.*?)^```/gms)].map(([, block]) => block);
  const found = blocks.filter((block) => block.includes(words));
  if (found.length !== 1) throw new Error(`${page} has ${found.length} examples with "${words}"`);
  return Object.entries(ownNames).reduce((text, [name, own]) => {
    if (!text.includes(name)) throw new Error(`the example in ${page} no longer has "${name}"`);
    return text.replaceAll(name, own);
  }, found[0]);
}

export const manifests = (yaml: string) => parseAllDocuments(yaml).map((document) => document.toJS());

/** A kubeconfig whose current context, `here`, has the namespace, and whose context `elsewhere` has another. */
async function kubeconfigFor(namespace: string) {
  const config = JSON.parse(await kubectl("config", "view", "--minify", "--flatten", "-o", "json"));
  const [{ context }] = config.contexts;
  const contexts = [
    { name: "here", context: { ...context, namespace } },
    { name: "elsewhere", context: { ...context, namespace: "default" } },
  ];
  return JSON.stringify({ ...config, contexts, "current-context": "here" });
}

/** A reader's shell in the checkout, with the package's commands linked into PATH as npm links them. */
export async function terminal(namespace: string) {
  const folder = await mkdtempDisposable(join(tmpdir(), "slotkeeper-manual-"));
  const { bin } = JSON.parse(await readFile("package.json", "utf8"));
  for (const [name, file] of Object.entries<string>(bin)) {
    await chmod(file, 0o755);
    await symlink(resolve(file), join(folder.path, name));
  }
  const own = { KUBECONFIG: join(folder.path, "kubeconfig"), PATH: folder.path + delimiter + process.env.PATH };
  await writeFile(own.KUBECONFIG, await kubeconfigFor(namespace));
  return {
    folder: folder.path,
    type: (script: string, variables = {}) =>
      run("bash", ["-euo", "pipefail", "-c", script], { variables: { ...own, ...variables } }),
    apply: (...objects: object[]) =>
      run("kubectl", ["apply", "-f", "-"], {
        input: JSON.stringify({ apiVersion: "v1", kind: "List", items: objects }),
        variables: own,
      }),
    [Symbol.asyncDispose]: () => folder.remove(),
  };
}
