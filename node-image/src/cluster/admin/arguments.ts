import { SLOT_COUNT } from "../../protocol/slots.ts";
import type { Peer } from "../peer.ts";
import type { State } from "../state.ts";
import { refuse } from "./reply.ts";

export function parseInteger(text: string | undefined): number | undefined {
  return text !== undefined && /^(0|-?[1-9]\d{0,18})$/.test(text) ? Number(text) : undefined;
}

export function parseSlot(text: string | undefined): number {
  const slot = parseInteger(text) ?? -1;
  return slot >= 0 && slot < SLOT_COUNT ? slot : refuse("Invalid or out of range slot");
}

export function knownNode(state: State, id = ""): Peer {
  return state.byId.get(id) ?? refuse(`Unknown node ${id}`);
}

/** The address in the form that sockets report it, or undefined if it is not a numeric one. */
export function parseIp(text: string): string | undefined {
  if (!/^[\da-f:.]+$/i.test(text)) return undefined;
  if (text.includes(":")) return URL.parse(`http://[${text}]`)?.hostname.slice(1, -1);
  return text.split(".").length === 4 && URL.parse(`http://${text}`)?.hostname === text ? text : undefined;
}
