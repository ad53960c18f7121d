import { hash } from "node:crypto";
import { formatFields } from "../../../../node-image/src/protocol/info-fields.ts";
import { formatNodeLine } from "../../../../node-image/src/protocol/node-line.ts";
import type { RespWriter } from "../../../../node-image/src/protocol/resp-writer.ts";
import { SLOT_COUNT } from "../../../../node-image/src/protocol/slots.ts";
import type { Session } from "../client/session.ts";
import { type Handlers, local } from "./handler.ts";

const LAST_SLOT = SLOT_COUNT - 1;

interface Self {
  id: string;
  host: string;
  port: number;
}

function view(write: (out: RespWriter, self: Self, session: Session) => void) {
  return local((session) => {
    const { host, port } = session.connection.dialled;
    return session.encode((out) => write(out, { id: hash("sha1", `${host}:${port}`), host, port }, session));
  });
}

/** To a cluster client the proxy is a cluster of one node, at the address that the client dialled. */
export const clusterCommands: Handlers = {
  "cluster|myid": view((out, { id }) => out.text(id)),
  "cluster|myshardid": view((out, { id }) => out.text(id)),

  "cluster|slots": view((out, { id, host, port }) => {
    out.array(1);
    out.array(3);
    out.integer(0);
    out.integer(LAST_SLOT);
    out.array(3);
    out.text(host);
    out.integer(port);
    out.text(id);
  }),

  "cluster|shards": view((out, { id, host, port }) => {
    const node = { id, port, ip: host, endpoint: host, role: "master", "replication-offset": 0, health: "online" };
    out.array(1);
    out.map(2);
    out.text("slots");
    out.array(2);
    out.integer(0);
    out.integer(LAST_SLOT);
    out.text("nodes");
    out.array(1);
    out.map(Object.keys(node).length);
    for (const [field, value] of Object.entries(node)) {
      out.text(field);
      if (typeof value === "number") out.integer(value);
      else out.text(value);
    }
  }),

  "cluster|nodes": view((out, { id, host, port }) => {
    const address = { ip: host, port, busPort: 0, hostname: "" };
    const state = { primaryId: undefined, pingSent: 0, pongReceived: 0, configEpoch: 1, connected: true, marks: [] };
    out.verbatim(
      `${formatNodeLine({ id, ...address, ...state, flags: ["myself", "master"], slots: [[0, LAST_SLOT]] })}\n`,
    );
  }),

  "cluster|info": view((out) => {
    const slots = { assigned: SLOT_COUNT, ok: SLOT_COUNT, pfail: 0, fail: 0 };
    const counts = Object.fromEntries(Object.entries(slots).map(([name, count]) => [`cluster_slots_${name}`, count]));
    const rest = { cluster_known_nodes: 1, cluster_size: 1, cluster_current_epoch: 1, cluster_my_epoch: 1 };
    out.verbatim(formatFields({ cluster_state: "ok", ...counts, ...rest }));
  }),
};
