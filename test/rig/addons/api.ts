import { readFileSync } from "node:fs";
import type { IncomingMessage } from "node:http";
import { Agent, request } from "node:https";
import { json } from "node:stream/consumers";

export type Api = ReturnType<typeof connect>;

/** Calls the rig's API server as its administrator. A missing object is `undefined`. */
export function connect(state: string, host: string) {
  const read = (name: string) => readFileSync(`${state}/pki/${name}`);
  const agent = new Agent({ keepAlive: true, ca: read("ca.crt"), cert: read("api.crt"), key: read("api.key") });

  return async (path: string, method = "GET", body?: object) => {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const headers = { "content-type": "application/json" };
      request({ host, port: 6443, path, method, agent, headers }, resolve)
        .on("error", reject)
        .end(JSON.stringify(body));
    });
    const answer = await json(response);
    if (response.statusCode === 404) return undefined;
    if (response.statusCode >= 300) throw new Error(`${method} ${path}: ${JSON.stringify(answer)}`);
    return answer;
  };
}
