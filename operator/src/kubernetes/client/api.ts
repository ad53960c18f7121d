import { hasCode, ApiError, type ApiRequest, type Transport } from "./transport.ts";
import { Kinds, pathOf, type Kind, type KubeObject, type ObjectRef, type Pod } from "./kinds.ts";

const FIELD_MANAGER = "slotkeeper";
const REQUEST_TIMEOUT_MS = 10_000;
const PAGE_SIZE = 250;
/** The server ends each watch after this long. One that outlasts it has lost its connection without a word. */
const WATCH_SECONDS = 50;

export interface Selection {
  /** Without it, all namespaces. */
  namespace?: string;
  labelSelector?: string;
  /** Asks for objects without their content. */
  metadataOnly?: boolean;
}

export interface WatchEvent<T> {
  type: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK";
  object: T;
}

/** What becomes of the objects that a deleted one owns. */
export type Propagation = "Background" | "Orphan";

type Call = Omit<ApiRequest, "signal">;

function selecting(kind: Kind, selection: Selection, query: Record<string, string>): Call {
  const { labelSelector, metadataOnly } = selection;
  const form = query.watch ? "PartialObjectMetadata" : "PartialObjectMetadataList";
  return {
    method: "GET",
    path: pathOf(kind, selection),
    query: { ...query, ...(labelSelector && { labelSelector }) },
    headers: metadataOnly ? { Accept: `application/json;as=${form};g=meta.k8s.io;v=v1` } : {},
  };
}

const ignoreMissing = (error: unknown): undefined => {
  if (!hasCode(error, 404)) throw error;
};

/** The verbs of the Kubernetes API, for any kind. */
export class KubeApi {
  readonly #transport: Transport;
  readonly #beforeWrite: () => void;

  /** `beforeWrite` throws to forbid a write. */
  constructor(transport: Transport, beforeWrite: () => void = () => {}) {
    this.#transport = transport;
    this.#beforeWrite = beforeWrite;
  }

  get<T extends KubeObject>(kind: Kind<T>, ref: ObjectRef): Promise<T | undefined> {
    return this.#call<T>({ method: "GET", path: pathOf(kind, ref) }).catch(ignoreMissing);
  }

  async list<T extends KubeObject>(kind: Kind<T>, selection: Selection) {
    type Page = { items: T[] | null; metadata: { resourceVersion: string; continue?: string } };
    const items: T[] = [];
    for (let next = ""; ;) {
      const page = await this.#call<Page>(selecting(kind, selection, { limit: String(PAGE_SIZE), continue: next }));
      items.push(...(page.items ?? []).map(withoutManagedFields));
      if (!page.metadata.continue) return { items, resourceVersion: page.metadata.resourceVersion };
      next = page.metadata.continue;
    }
  }

  /** Yields the changes after `resourceVersion` until the server ends the watch. */
  async *watch<T extends KubeObject>(kind: Kind<T>, selection: Selection, resourceVersion: string, stop: AbortSignal) {
    const query = { watch: "true", allowWatchBookmarks: "true", resourceVersion, timeoutSeconds: `${WATCH_SECONDS}` };
    const ended = new AbortController();
    const end = () => ended.abort();
    const deadline = setTimeout(end, WATCH_SECONDS * 1000 + REQUEST_TIMEOUT_MS);
    stop.addEventListener("abort", end);
    try {
      stop.throwIfAborted();
      const body = await this.#transport.send({ ...selecting(kind, selection, query), signal: ended.signal });
      for await (const line of linesOf(body.stream() as AsyncIterable<Uint8Array>)) {
        const event = JSON.parse(line) as WatchEvent<T> | { type: "ERROR"; object: { code: number; message: string } };
        if (event.type === "ERROR") throw new ApiError(event.object.code, event.object.message);
        yield { type: event.type, object: withoutManagedFields(event.object) };
      }
    } finally {
      clearTimeout(deadline);
      stop.removeEventListener("abort", end);
      end();
    }
  }

  create<T extends KubeObject>(kind: Kind<T>, object: T): Promise<T> {
    const path = pathOf(kind, { ...object.metadata, name: "" });
    return this.#write({ method: "POST", path, body: typed(kind, object) });
  }

  /** Fails with 409 unless the object's resourceVersion is still the stored one. */
  replace<T extends KubeObject>(kind: Kind<T>, object: T): Promise<T> {
    return this.#write({ method: "PUT", path: pathOf(kind, object.metadata), body: typed(kind, object) });
  }

  /** Has the server check a replacement, and store nothing. */
  async tryReplace<T extends KubeObject>(kind: Kind<T>, object: T): Promise<void> {
    await this.#call({ method: "PUT", path: pathOf(kind, object.metadata), query: { dryRun: "All" }, body: object });
  }

  /** Server-side apply, taking over the fields that others have changed. */
  apply<T extends KubeObject>(kind: Kind<T>, object: T, subresource: "" | "/status" = ""): Promise<T> {
    return this.#write({
      method: "PATCH",
      path: pathOf(kind, object.metadata) + subresource,
      query: { force: "true", fieldValidation: "Strict" },
      headers: { "Content-Type": "application/apply-patch+yaml" },
      body: typed(kind, object),
    });
  }

  /** A JSON merge patch. Unlike `apply`, it never creates. */
  patch<T extends KubeObject>(kind: Kind<T>, ref: ObjectRef, patch: object): Promise<T> {
    const headers = { "Content-Type": "application/merge-patch+json" };
    return this.#write({ method: "PATCH", path: pathOf(kind, ref), headers, body: patch });
  }

  /** Deletes this very object: a successor of the same name is left alone. */
  async delete(kind: Kind, { metadata }: KubeObject, propagationPolicy: Propagation = "Background"): Promise<void> {
    const body = { propagationPolicy, preconditions: { uid: metadata.uid } };
    await this.#call({ method: "DELETE", path: pathOf(kind, metadata), body }).catch((error: unknown) => {
      if (!hasCode(error, 409)) ignoreMissing(error);
    });
  }

  /** Deletes this very pod if its disruption budget allows, and fails with 429 if not. */
  async evict({ metadata }: Pod): Promise<void> {
    const { name, namespace, uid } = metadata;
    const eviction = { metadata: { name, namespace }, deleteOptions: { preconditions: { uid } } };
    const body = { apiVersion: "policy/v1", kind: "Eviction", ...eviction };
    // A conflict may be about the budget rather than the pod, so unlike in `delete` it is no sign of success.
    await this.#call({ method: "POST", path: `${pathOf(Kinds.pod, metadata)}/eviction`, body }).catch(ignoreMissing);
  }

  async #write<T extends KubeObject>(call: Call): Promise<T> {
    return withoutManagedFields(
      await this.#call<T>({ ...call, query: { ...call.query, fieldManager: FIELD_MANAGER } }),
    );
  }

  async #call<T>(call: Call): Promise<T> {
    if (call.method !== "GET") this.#beforeWrite();
    const body = await this.#transport.send({ ...call, signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) });
    return JSON.parse(await body.text()) as T;
  }
}

const typed = ({ apiVersion, kind }: Kind, object: KubeObject) => ({ ...object, apiVersion, kind });

/** Managed fields are half of a typical object's size, and nothing here reads them. */
function withoutManagedFields<T extends KubeObject>(object: T): T {
  delete object.metadata.managedFields;
  return object;
}

async function* linesOf(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  let partial = "";
  for await (const chunk of chunks) {
    const lines = (partial + decoder.decode(chunk, { stream: true })).split("\n");
    partial = lines.pop() ?? "";
    yield* lines.filter((line) => line !== "");
  }
}
