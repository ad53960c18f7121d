import { once } from "node:events";
import { statSync } from "node:fs";
import { parseSpec, readManifestBytes } from "../api/manifest.ts";
import { LocalCluster } from "../local/local-cluster.ts";
import { localManifest, type LocalManifest } from "../local/manifest-settings.ts";
import { PortError } from "../local/ports.ts";
import { findServerProgram } from "../local/server-program.ts";
import { followFile } from "./followed-file.ts";
import { printError } from "./terminal.ts";
import { UpView } from "./up-view.ts";

export interface UpOptions {
  file?: string;
  port: number;
  dir?: string;
  server?: string;
  proxy?: boolean;
  verbose?: boolean;
}

export async function run(options: UpOptions, signal: AbortSignal): Promise<void> {
  const { file, port, dir, server } = options;
  const source = file === undefined ? undefined : { file, bytes: await readManifestBytes(file) };
  const read = async (bytes: Buffer, from: string) => withFlags(await localManifest(bytes, from, server), options);
  const { name, settings } = source
    ? await read(source.bytes, source.file)
    : withFlags(await builtIn(options), options);
  const view = new UpView(name, options);
  const cluster = await LocalCluster.start({
    name,
    settings,
    port,
    dir,
    log: options.verbose ? view.log : undefined,
    onStatus: (status, from) => view.status(status, from),
    onEvent: (event, from) => view.event(event, from),
  }).catch((error: unknown) => {
    throw error instanceof PortError ? new Error(`${error.message}; choose another first port with --port`) : error;
  });
  view.starting(settings);
  const failed = new AbortController();
  const ended = AbortSignal.any([signal, failed.signal]);
  cluster.whenReady().catch((error: unknown) => failed.abort(error));
  // A pipe, as from `-f <(...)`, can be read only once.
  if (source && statSync(source.file, { throwIfNoEntry: false })?.isFile() !== false) {
    const changed = (bytes: Buffer) => applyEdit(cluster, view, () => read(bytes, source.file));
    const vanished = () => printError(`${source.file} is gone; the cluster stays as it is`);
    await followFile(source.file, source.bytes, { changed, vanished }, ended);
  } else if (!ended.aborted) {
    await once(ended, "abort");
  }
  const failure: unknown = failed.signal.reason;
  await cluster.stop();
  if (failure) throw failure;
  view.stopped(cluster);
}

function withFlags({ name, settings }: LocalManifest, { proxy }: UpOptions): LocalManifest {
  const { spec, program } = settings;
  if (spec.singleShard && program.engine !== "slotkeeper") {
    throw new Error("spec.singleShard needs Slotkeeper's own node; leave --server out");
  }
  return {
    name,
    settings:
      proxy && !spec.proxy ? { ...settings, spec: { ...spec, proxy: parseSpec({ proxy: {} }).proxy } } : settings,
  };
}

/** Whoever names a folder expects to find the data there again. */
async function builtIn({ dir, server }: UpOptions): Promise<LocalManifest> {
  const spec = parseSpec(dir === undefined ? {} : { storage: { size: "1Gi" } });
  return { name: "local", settings: { spec, program: await findServerProgram(spec.engine, server) } };
}

async function applyEdit(cluster: LocalCluster, view: UpView, read: () => Promise<LocalManifest>): Promise<void> {
  try {
    const { name, settings } = await read();
    const running = cluster.platform.workspace.state.name;
    if (name !== running) throw new Error(`metadata.name: ${running} cannot be renamed while it runs; change it back`);
    cluster.update(settings);
    view.edited(cluster);
  } catch (error) {
    printError(`${(error as Error).message}\nthe edit is refused, and the cluster stays as it was`);
  }
}
