import { createConfiguration, HttpMethod, RequestContext } from "@kubernetes/client-node";
import type { KubeConfig, ResponseContext } from "@kubernetes/client-node";

/** Connections are made anew this often, so that a rotated client certificate is taken up. */
const POOL_LIFETIME_MS = 10 * 60_000;

export class ApiError extends Error {
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}

export const hasCode = (error: unknown, code: number) => error instanceof ApiError && error.code === code;

export interface ApiRequest {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  path: string;
  query?: Record<string, string>;
  headers?: Record<string, string>;
  body?: object;
  signal: AbortSignal;
}

/**
 * Authenticated JSON requests over kept-alive connections. The library's typed calls are not used: they drop
 * fields that its models do not know, which would silently cut a user's pod template.
 */
export class Transport {
  readonly #config: KubeConfig;
  readonly #http = createConfiguration().httpApi;
  readonly #onResponse: (method: string, code: number) => void;
  #pool: { dispatcher: ReturnType<RequestContext["getDispatcher"]>; since: number } | undefined;

  constructor(config: KubeConfig, onResponse: (method: string, code: number) => void = () => {}) {
    this.#config = config;
    this.#onResponse = onResponse;
  }

  async send(request: ApiRequest): Promise<ResponseContext["body"]> {
    const response = await this.#http
      .send(await this.#prepare(request))
      .toPromise()
      .catch((error: Error) => {
        this.#onResponse(request.method, 0);
        const reason = (error.cause as Error | undefined)?.message || error.message;
        throw new Error(`the Kubernetes API at ${this.#server} did not answer: ${reason}`);
      });
    this.#onResponse(request.method, response.httpStatusCode);
    if (response.httpStatusCode < 300) return response.body;
    throw new ApiError(response.httpStatusCode, explanation(await response.body.text(), request));
  }

  get #server(): string {
    return this.#config.getCurrentCluster()?.server.replace(/\/$/, "") ?? "";
  }

  async #prepare({ method, path, query, headers, body, signal }: ApiRequest): Promise<RequestContext> {
    const context = new RequestContext(
      `${this.#server}${path}?${new URLSearchParams(query).toString()}`,
      HttpMethod[method],
    );
    const allHeaders = { Accept: "application/json", "Content-Type": "application/json", ...headers };
    for (const [name, value] of Object.entries(allHeaders)) context.setHeaderParam(name, value);
    if (body) context.setBody(JSON.stringify(body));
    context.setSignal(signal);
    await this.#config.applySecurityAuthentication(context);
    if (!this.#pool || performance.now() - this.#pool.since > POOL_LIFETIME_MS) {
      this.#pool = { dispatcher: context.getDispatcher(), since: performance.now() };
    }
    if (this.#pool.dispatcher) context.setDispatcher(this.#pool.dispatcher);
    return context;
  }
}

/** The message of a Status reply; a proxy on the way may answer with something else. */
function explanation(body: string, { method, path }: ApiRequest): string {
  try {
    const { message } = JSON.parse(body) as { message?: string };
    if (message) return message;
  } catch {
    // Not JSON: the text is shown as it is.
  }
  return `${method} ${path}: ${body.trim().slice(0, 200)}`;
}
