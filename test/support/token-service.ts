import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { S3_CREDENTIALS } from "./s3-server.ts";

const tag = (name, content) => `<${name}>${content}</${name}>`;

/**
 * Gives the S3 server's keys to whoever shows a token that `admits` takes: as STS does for a web identity (IRSA), and at
 * /credentials as the Pod Identity agent does. `tokens` lists those that were shown.
 */
export async function startTokenService(admits, { host = "127.0.0.1", lifetimeMs = 3_600_000 } = {}) {
  const tokens = [];
  async function answer(request, response) {
    const isAgent = request.url === "/credentials";
    const token = isAgent
      ? request.headers.authorization
      : new URLSearchParams(await text(request)).get("WebIdentityToken");
    tokens.push(token);
    if (!admits(token)) {
      const refusal = tag("Code", "AccessDenied") + tag("Message", "the role does not trust this token");
      return void response.writeHead(403).end(tag("ErrorResponse", tag("Error", refusal)));
    }
    const keys = {
      AccessKeyId: S3_CREDENTIALS.accessKeyId,
      SecretAccessKey: S3_CREDENTIALS.secretAccessKey,
      [isAgent ? "Token" : "SessionToken"]: `session-${tokens.length}`,
      Expiration: new Date(Date.now() + lifetimeMs).toISOString(),
    };
    const fields = Object.entries(keys).map(([name, value]) => tag(name, value));
    const result = tag("AssumeRoleWithWebIdentityResult", tag("Credentials", fields.join("")));
    response.end(isAgent ? JSON.stringify(keys) : tag("AssumeRoleWithWebIdentityResponse", result));
  }
  const server = createServer((request, response) => void answer(request, response));
  await once(server.listen(0, host), "listening");
  const url = `http://${host}:${server.address().port}`;
  return {
    tokens,
    /** The variables that each kind of identity puts into a pod. */
    webIdentity: (file) => ({
      AWS_ROLE_ARN: "arn:aws:iam::000000000000:role/backups",
      AWS_WEB_IDENTITY_TOKEN_FILE: file,
      AWS_ENDPOINT_URL_STS: url,
    }),
    podIdentity: (file) => ({
      AWS_CONTAINER_CREDENTIALS_FULL_URI: `${url}/credentials`,
      AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE: file,
    }),
    [Symbol.dispose]: () => server.close().closeAllConnections(),
  };
}
