import { randomUUID } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { isDeepStrictEqual } from "node:util";

const PATH = /^\/(?:api\/v1|apis\/[^/]+\/v1)(?:\/namespaces\/([^/]+))?\/([^/]+)(?:\/([^/]+))?(\/status|\/eviction)?$/;
const refusal = (code, message) => Object.assign(new Error(message), { code });

function mergePatch(base, patch) {
  if (typeof patch !== "object" || patch === null || Array.isArray(patch)) return patch;
  const merged = { ...base };
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) delete merged[key];
    else merged[key] = mergePatch(merged[key], value);
  }
  return merged;
}

function selects({ namespace, query }, { metadata }) {
  const [label, value] = query.get("labelSelector")?.split("=") ?? [];
  const labelled = !label || (value ? metadata.labels?.[label] === value : label in (metadata.labels ?? {}));
  return labelled && (!namespace || metadata.namespace === namespace);
}

/**
 * The storage and watch protocol of a Kubernetes API server on loopback, with faults on demand, for unit tests and
 * benchmarks. It has no validation, defaults or controllers: test/e2e has the real thing.
 * It emits each change under the plural of its kind.
 */
export class MockApiServer extends EventEmitter {
  /** Each request that was not a GET, as "METHOD plural/name". */
  writes = [];
  /** May return an HTTP status to answer a request with, or a promise to hold it up. */
  intercept: (request) => number | undefined | Promise<number | undefined> = () => undefined;
  #objects = new Map();
  #history = [];
  #version = 0;
  #oldestVersion = 0;
  #watches = new Set();
  #server = createServer((request, response) => void this.#serve(request, response));

  static async start() {
    const mock = new MockApiServer().setMaxListeners(0);
    await once(mock.#server.listen(0, "127.0.0.1"), "listening");
    return mock;
  }

  get kubeconfig() {
    const cluster = { server: `http://127.0.0.1:${this.#server.address().port}`, "insecure-skip-tls-verify": true };
    return JSON.stringify({
      clusters: [{ name: "mock", cluster }],
      users: [{ name: "mock", user: {} }],
      contexts: [{ name: "mock", context: { cluster: "mock", user: "mock" } }],
      "current-context": "mock",
    });
  }

  all(plural) {
    return [...this.#collection(plural).values()];
  }

  get(plural, name, namespace = "default") {
    return this.#collection(plural).get(`${namespace}/${name}`);
  }

  put(plural, object) {
    const { name = object.metadata.generateName + randomUUID(), namespace = "default" } = object.metadata;
    const old = this.get(plural, name, namespace);
    const { uid = randomUUID(), creationTimestamp = new Date().toISOString(), generation = 0 } = old?.metadata ?? {};
    const counted = object.spec && { generation: generation + Number(!isDeepStrictEqual(old?.spec, object.spec)) };
    const metadata = { ...object.metadata, name, namespace, uid, creationTimestamp, ...counted };
    return this.#record(old ? "MODIFIED" : "ADDED", plural, { ...object, metadata });
  }

  patch(plural, name, patch, namespace = "default") {
    return this.put(plural, mergePatch(this.get(plural, name, namespace), patch));
  }

  delete(plural, name, namespace = "default") {
    return this.#record("DELETED", plural, this.get(plural, name, namespace));
  }

  /** Cuts every watch off and forgets the changes so far, so that none can be resumed. */
  dropWatches() {
    for (const watch of this.#watches) watch.destroy();
    this.#history = [];
    this.#oldestVersion = ++this.#version;
  }

  async [Symbol.asyncDispose]() {
    this.#server.close().closeAllConnections();
    await once(this.#server, "close");
  }

  #collection(plural) {
    if (!this.#objects.has(plural)) this.#objects.set(plural, new Map());
    return this.#objects.get(plural);
  }

  #record(type, plural, changed) {
    const object = { ...changed, metadata: { ...changed.metadata, resourceVersion: String(++this.#version) } };
    const key = `${object.metadata.namespace}/${object.metadata.name}`;
    if (type === "DELETED") this.#collection(plural).delete(key);
    else this.#collection(plural).set(key, object);
    this.#history.push({ plural, type, object });
    this.emit(plural, { type, object });
    return object;
  }

  async #serve(incoming, response) {
    const { pathname, searchParams: query } = new URL(incoming.url, "http://mock");
    const [, namespace, plural, name, subresource] = PATH.exec(pathname);
    const { method, headers } = incoming;
    const request = { method, headers, namespace, plural, name, subresource, query };
    try {
      if (method !== "GET") request.body = await json(incoming);
      const code = await this.intercept(request);
      if (code) throw refusal(code, `refused with ${code}`);
      if (query.has("watch")) return this.#watch(request, response);
      response.end(JSON.stringify(method === "GET" ? this.#read(request) : this.#write(request)));
    } catch ({ code, message }) {
      response.writeHead(Number.isInteger(code) ? code : 500).end(JSON.stringify({ code, message }));
    }
  }

  #shown({ headers }, object) {
    return headers.accept.includes("PartialObjectMetadata") ? { metadata: object.metadata } : object;
  }

  #existing({ plural, name, namespace }) {
    const object = this.get(plural, name, namespace);
    if (!object) throw refusal(404, `${plural} "${name}" not found`);
    return object;
  }

  #read(request) {
    if (request.name) return this.#existing(request);
    const items = this.all(request.plural).filter((object) => selects(request, object));
    const start = Number(request.query.get("continue"));
    const end = start + Number(request.query.get("limit"));
    const metadata = { resourceVersion: String(this.#version), continue: end < items.length ? String(end) : "" };
    const page = items.slice(start, end).map((object) => this.#shown(request, object));
    // As the real server does, for an empty list of metadata.
    return { metadata, items: page.length === 0 && request.headers.accept.includes("Partial") ? null : page };
  }

  #write(request) {
    const { method, plural, name, namespace, body, headers, subresource } = request;
    const [status, evicting] = [subresource === "/status", subresource === "/eviction"];
    this.writes.push(`${method} ${plural}/${name ?? body.metadata.name}${subresource ?? ""}`);
    const old = this.get(plural, name ?? body.metadata.name, namespace);
    if (method === "POST" && !evicting) {
      if (old) throw refusal(409, "already exists");
      return this.put(plural, { ...body, metadata: { ...body.metadata, name: body.metadata.name || undefined } });
    }
    const applying = headers["content-type"].includes("apply-patch");
    if (applying && !status) return this.put(plural, body);
    const { metadata } = this.#existing(request);
    const { uid = metadata.uid, resourceVersion = metadata.resourceVersion } =
      (body.deleteOptions ?? body).preconditions ?? body.metadata ?? {};
    if (uid !== metadata.uid || resourceVersion !== metadata.resourceVersion) throw refusal(409, "conflict");
    if (method === "DELETE" || evicting) return this.delete(plural, name, namespace);
    if (status) return this.put(plural, { ...old, status: body.status });
    return this.put(plural, method === "PUT" ? body : mergePatch(old, body));
  }

  #watch(request, response) {
    const since = Number(request.query.get("resourceVersion"));
    if (since < this.#oldestVersion)
      return response.end('{"type":"ERROR","object":{"code":410,"message":"too old"}}\n');
    const send = ({ type, object }) => {
      if (selects(request, object))
        response.write(`${JSON.stringify({ type, object: this.#shown(request, object) })}\n`);
    };
    const end = () => {
      forget();
      response.end();
    };
    const timeout = setTimeout(end, request.query.get("timeoutSeconds") * 1000);
    const forget = () => {
      clearTimeout(timeout);
      this.off(request.plural, send);
      this.#watches.delete(response);
    };
    response.on("close", forget).flushHeaders();
    this.#watches.add(response);
    this.on(request.plural, send);
    for (const change of this.#history) {
      if (change.plural === request.plural && Number(change.object.metadata.resourceVersion) > since) send(change);
    }
  }
}
