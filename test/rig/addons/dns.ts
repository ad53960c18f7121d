import { createSocket } from "node:dgram";
import { isIP } from "node:net";
import type { Api } from "./api.ts";

const HEADER_BYTES = 12;
/** By IP version: A and AAAA. */
const TYPES = { 4: 1, 6: 28 };
const NO_ERROR = 0;
const NO_SUCH_NAME = 3;
const SERVICE_NAME = /^(?:([a-z0-9-]+)\.)?([a-z0-9-]+)\.([a-z0-9-]+)\.svc\.cluster\.local$/;

/** Answers A and AAAA questions for Services and their pods, from the API, with no cache and no upstream. */
export function serveDns(api: Api, address: string) {
  const socket = createSocket(isIP(address) === 6 ? "udp6" : "udp4");
  socket.on("message", (query, peer) => {
    answer(api, query).then((reply) => socket.send(reply, peer.port, peer.address), console.error);
  });
  socket.bind(53, address);
}

async function answer(api: Api, query: Buffer) {
  const labels = [];
  let at = HEADER_BYTES;
  for (; query.readUInt8(at) > 0; at += query[at] + 1)
    labels.push(query.toString("latin1", at + 1, at + 1 + query[at]));
  const addresses = await resolve(api, labels.join(".").toLowerCase());
  const records = addresses.filter((address) => TYPES[isIP(address)] === query.readUInt16BE(at + 1)).map(record);

  const head = Buffer.from(query.subarray(0, at + 5));
  head.writeUInt16BE(0x8580 | (addresses.length > 0 ? NO_ERROR : NO_SUCH_NAME), 2);
  head.writeUInt16BE(records.length, 6);
  head.writeUInt32BE(0, 8);
  return Buffer.concat([head, ...records]);
}

/** A pointer to the question's name, the type, class IN, 5 s to live, and the address. */
function record(address: string) {
  const bytes = isIP(address) === 4 ? address.split(".").map(Number) : bytesOfIpv6(address);
  return Buffer.from([0xc0, HEADER_BYTES, 0, TYPES[isIP(address)], 0, 1, 0, 0, 0, 5, 0, bytes.length, ...bytes]);
}

function bytesOfIpv6(address: string) {
  const digits = (half: string) => half.replace(/[^:]+:?/g, (group) => group.replace(":", "").padStart(4, "0"));
  const [head, tail = ""] = address.split("::").map(digits);
  return Buffer.from(head.padEnd(32 - tail.length, "0") + tail, "hex");
}

async function resolve(api: Api, name: string): Promise<string[]> {
  const [, pod, serviceName, namespace] = SERVICE_NAME.exec(name) ?? [];
  const service = serviceName && (await api(`/api/v1/namespaces/${namespace}/services/${serviceName}`));
  if (!service) return [];
  if (service.spec.clusterIP !== "None") return pod ? [] : service.spec.clusterIPs;

  const selector = `labelSelector=kubernetes.io/service-name=${serviceName}`;
  const slices = await api(`/apis/discovery.k8s.io/v1/namespaces/${namespace}/endpointslices?${selector}`);
  return slices.items
    .flatMap((slice) => slice.endpoints ?? [])
    .filter((endpoint) => endpoint.conditions.ready && (!pod || endpoint.hostname === pod))
    .flatMap((endpoint) => endpoint.addresses);
}
