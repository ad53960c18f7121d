import { createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import type { Config } from "../config/config.ts";

// With cluster-secret, a link starts with this exchange, and each frame after it is followed by a tag:
//   dialler:  GREETING, nonce
//   acceptor: nonce
//   dialler:  a proof for each of its two secrets
//   acceptor: a proof for the secret that matched
// The acceptor proves nothing to a stranger. The tags make it useless to relay the exchange between two members.

export const GREETING = Buffer.from("SKv1");
const NONCE_BYTES = 32;
const PROOF_BYTES = 32;
export const TAG_BYTES = 16;

export type Side = "dialler" | "acceptor";

export interface SecretPolicy {
  /** The current secret, then the previous one if there is one. Empty when cluster-secret is off. */
  readonly secrets: readonly string[];
  readonly isRequired: boolean;
}

export function secretPolicyOf({ values }: Config): SecretPolicy {
  const secrets = values["cluster-secret"] ? [values["cluster-secret"], values["cluster-secret-previous"]] : [];
  return { secrets: secrets.filter(Boolean), isRequired: secrets.length > 0 && values["cluster-secret-required"] };
}

function newNonce(): Buffer {
  return randomBytes(NONCE_BYTES);
}

/** What both ends of one link derive from a secret and their two nonces. */
export class Session {
  readonly secret: string;
  private readonly key: Buffer;
  private readonly framesFrom = { dialler: 0, acceptor: 0 };

  constructor(secret: string, diallerNonce: Buffer, acceptorNonce: Buffer) {
    this.secret = secret;
    this.key = createHmac("sha256", Buffer.from(secret, "latin1")).update(diallerNonce).update(acceptorNonce).digest();
  }

  proof(side: Side): Buffer {
    return createHmac("sha256", this.key).update(`proof ${side}`).digest();
  }

  isProvenBy(side: Side, proof: Buffer): boolean {
    return timingSafeEqual(this.proof(side), proof);
  }

  /** The tag of the next frame from that side. It covers the frame's position, so none can be replayed or left out. */
  nextTag(side: Side, frame: Buffer): Buffer {
    const mac = createHmac("sha256", this.key).update(`frame ${side} ${this.framesFrom[side]++} `).update(frame);
    return mac.digest().subarray(0, TAG_BYTES);
  }

  isNextFrame(side: Side, frame: Buffer, tag: Buffer): boolean {
    return timingSafeEqual(this.nextTag(side, frame), tag);
  }
}

/** Yields the number of bytes that it needs next, and returns the session if the peer proved a secret. */
export type Exchange = Generator<number, Session | undefined, Buffer>;

export function* proveAsDialler(secrets: readonly string[], write: (bytes: Buffer) => void): Exchange {
  const nonce = newNonce();
  write(Buffer.concat([GREETING, nonce]));
  const theirs = yield NONCE_BYTES;
  const sessions = secrets.map((secret) => new Session(secret, nonce, theirs));
  write(Buffer.concat([0, 1].map((index) => sessions[index]?.proof("dialler") ?? randomBytes(PROOF_BYTES))));
  const proof = yield PROOF_BYTES;
  return sessions.find((session) => session.isProvenBy("acceptor", proof));
}

export function* proveAsAcceptor(secrets: readonly string[], write: (bytes: Buffer) => void): Exchange {
  const theirs = (yield GREETING.length + NONCE_BYTES).subarray(GREETING.length);
  const nonce = newNonce();
  write(nonce);
  const proofs = [yield PROOF_BYTES, yield PROOF_BYTES];
  const session = secrets
    .map((secret) => new Session(secret, theirs, nonce))
    .find((candidate) => proofs.some((proof) => candidate.isProvenBy("dialler", proof)));
  if (session) write(session.proof("acceptor"));
  return session;
}
