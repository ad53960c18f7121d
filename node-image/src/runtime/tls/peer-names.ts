import type { Socket } from "node:net";
import { toByteString } from "../../protocol/text.ts";

/** The common names or the URIs of a peer's verified certificate, as byte strings. */
export function namesInCertificate(socket: Socket | undefined, field: "cn" | "uri"): string[] {
  if (!socket || !("encrypted" in socket)) return [];
  const { TLSSocket } = process.getBuiltinModule("node:tls");
  if (!(socket instanceof TLSSocket) || !socket.authorized) return [];
  const { subject, subjectaltname = "" } = socket.getPeerCertificate();
  if (field === "cn") return [subject?.CN ?? []].flat().map(toByteString);
  // Node quotes a name that holds a comma, and escapes the comma.
  const uris = subjectaltname
    .split(", ")
    .filter((name) => name.startsWith("URI:"))
    .map((name) => name.slice("URI:".length));
  return uris.map((uri) => toByteString(uri.startsWith('"') ? String(JSON.parse(uri)) : uri));
}
