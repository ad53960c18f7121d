import { EMPTY } from "../../../../node-image/src/protocol/bytes.ts";
import { encodeCommand, type RespWriter } from "../../../../node-image/src/protocol/resp-writer.ts";
import type { Backend } from "../cluster/backend.ts";
import type { ClusterNode } from "../cluster/cluster-map.ts";
import type { Link } from "../wire/link.ts";
import { ERROR_MARK, errorIn, errorReply } from "../wire/replies.ts";
import { Call, type Sender } from "../wire/request.ts";
import { isLoginRefusal, jointError, type Refusal, refusalIn } from "./refusals.ts";
import { Request } from "./request.ts";
import { nextRound, overtaken } from "./retry-round.ts";

const ASKING = encodeCommand(["ASKING"]);
/** How many requests a client may have under way. It shrinks so that their replies should fit in `WINDOW_BYTES`. */
const WINDOW = { first: 64, most: 1024 };
const WINDOW_BYTES = 4 * 2 ** 20;
const MOST_LINK_BACKLOG = 64 * 2 ** 20;
const LONGEST_PAUSE_MS = 100;
const SERVED_MS = 500;

/** The client, as far as its pipeline needs it. */
export interface PipelineOwner {
  linkFor(request: Request, node: ClusterNode): Link;
  noteWrite(link: Link): void;
  /** A request has ended, so the next command may be able to start. */
  progressed(): void;
  /** A request has gone to the target of a move. */
  asked(): void;
  /** Ends the connection once the commands that have started are answered. */
  leave(): void;
  /** Ends it after the replies that are already written. */
  hangUp(): void;
}

/**
 * One client's requests, in order. Replies are written in that order, and the commands of one slot run in it: while any
 * request waits to be retried or went by an older map, no new one starts, and retries wait until every answer is in.
 */
export class Pipeline implements Sender<Request> {
  /** The size of the commands and replies that are kept. */
  heldBytes = 0;
  /** A handler is at work that must end before the next command starts. */
  exclusive: Request | undefined;
  isBlocked = false;
  readonly #backend: Backend;
  readonly #owner: PipelineOwner;
  readonly #out: RespWriter;
  #first: Request | undefined;
  #last: Request | undefined;
  #length = 0;
  #sent = 0;
  #refused = 0;
  #window = WINDOW.first;
  #mapVersion = 0;
  /** The slots in which a request with several keys is unanswered. */
  #guarded: Set<number> | undefined;
  #rounds = 0;
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(backend: Backend, owner: PipelineOwner, out: RespWriter) {
    this.#backend = backend;
    this.#owner = owner;
    this.#out = out;
  }

  get isIdle(): boolean {
    return this.#first === undefined;
  }

  /** Whether another command may start. */
  get hasRoom(): boolean {
    if (this.#first === undefined) return true;
    const isSettled = this.#refused === 0 && !this.exclusive && this.#mapVersion === this.#backend.map.version;
    return isSettled && this.#length < this.#window && this.heldBytes < WINDOW_BYTES;
  }

  isGuarded(slot: number): boolean {
    return this.#guarded !== undefined && this.#guarded.has(slot);
  }

  submit(request: Request): void {
    if (this.#isClosed) return;
    this.#append(request);
    if (request.hasSeveralKeys) (this.#guarded ??= new Set()).add(request.slot);
    this.#send(request);
  }

  /** Takes a place in the order of replies, for `finish`. */
  reserve(isSilent: boolean): Request {
    const request = new Request(this, EMPTY);
    request.isSilent = isSilent;
    this.#append(request);
    return request;
  }

  /** A message that no command asked for. It passes a blocked command, but no other. */
  push(bytes: Buffer): void {
    if (this.#first === undefined || this.isBlocked) this.#out.raw(bytes);
    else this.finish(this.reserve(false), Buffer.from(bytes));
  }

  finish(request: Request, bytes: Buffer, start = 0, end = bytes.length): void {
    if (this.#isClosed) return;
    if (request.hasSeveralKeys) this.#guarded?.delete(request.slot);
    if (request === this.exclusive) this.exclusive = undefined;
    this.heldBytes += end - start - (request.to - request.from);
    request.stage = "done";
    request.bytes = bytes;
    request.from = start;
    request.to = end;
    request.extras?.settle?.(request);
    if (request === this.#first) this.#writeReplies();
    this.#owner.progressed();
  }

  replied(request: Request, bytes: Buffer, start: number, end: number): void {
    this.#sent--;
    const size = end - start;
    if (size * this.#window > WINDOW_BYTES) this.#window = Math.ceil(WINDOW_BYTES / size);
    else if (this.#window < WINDOW.most) this.#window++;
    if (bytes[start] === ERROR_MARK || request.earlyError !== undefined) {
      this.#failed(request, errorIn(bytes, start, end));
    } else {
      this.#noteRun(request);
      this.finish(request, bytes, start, end);
    }
    if (this.#refused > 0) this.#scheduleRetries();
  }

  lost(request: Request, wasSent: boolean, reason: string): void {
    this.#sent--;
    if (this.#isClosed) return;
    const { map, surveyor, counts } = this.#backend;
    const refusal = request.link?.refusal;
    if (isLoginRefusal(refusal)) {
      this.finish(request, errorReply(refusal));
      this.#owner.leave();
      return this.#scheduleRetries();
    }
    if (request.node) map.noteTrouble(request.node);
    void surveyor.refresh();
    if (wasSent && !request.isRepeatable) {
      counts.unconfirmed++;
      request.hasRun = true;
      // A worker that waits for jobs takes an error for fatal, and a lost connection for routine.
      if (request.extras?.mayBlock) return this.#owner.hangUp();
      this.finish(request, errorReply(`UNCONFIRMED the command may or may not have run on ${reason}`));
    } else this.#refuse(request, `CLUSTERDOWN the proxy cannot reach ${reason}`, { kind: "later" });
    this.#scheduleRetries();
  }

  close(): void {
    this.#isClosed = true;
    this.#first = this.#last = undefined;
    this.heldBytes = 0;
    clearTimeout(this.#timer);
  }

  #append(request: Request): void {
    if (this.#last) this.#last.next = request;
    else {
      this.#first = request;
      this.#mapVersion = this.#backend.map.version;
      this.#rounds = 0;
    }
    this.#last = request;
    this.#length++;
    this.heldBytes += request.to - request.from;
  }

  #writeReplies(): void {
    let request = this.#first;
    for (; request?.stage === "done"; request = request.next) {
      this.#length--;
      this.heldBytes -= request.to - request.from;
      if (request.isSilent) continue;
      if (request.extras?.emit) request.extras.emit(this.#out);
      else this.#out.raw(request.bytes, request.from, request.to);
    }
    this.#first = request;
    if (!request) this.#last = undefined;
  }

  #routeOf({ extras, retry, slot }: Request): ClusterNode | undefined {
    const { map } = this.#backend;
    if (extras?.node) return extras.followsLead ? map.leaderOf(extras.node) : extras.node;
    return retry?.askAt ?? map.ownerOf(slot);
  }

  #send(request: Request): void {
    const node = (request.node = this.#routeOf(request));
    const link = (request.link = request.extras?.link ?? (node && this.#owner.linkFor(request, node)));
    if (!link || link.isClosed || link.backlog > MOST_LINK_BACKLOG) {
      const reason = link ? "CLUSTERDOWN the node takes no more commands" : "CLUSTERDOWN Hash slot not served";
      this.#refuse(request, reason, { kind: "later" });
      return this.#scheduleRetries();
    }
    request.stage = "sent";
    this.#sent++;
    request.extras?.prelude?.(link);
    link.mayBlock = request.extras?.mayBlock === true;
    if (request.retry?.askAt) {
      link.send(new Call(ASKING));
      this.#owner.asked();
    }
    link.send(request);
  }

  #failed(request: Request, last: string | undefined): void {
    const error = request.earlyError === undefined ? last! : jointError(request.earlyError, last);
    const refusal = refusalIn(error);
    // The node closes the connection after this, and a retry that was sent on it would be of unknown fate.
    if (refusal && error.startsWith("UNBLOCKED")) request.link?.close("the node has changed its role");
    if (refusal) return this.#refuse(request, error, refusal);
    this.#noteRun(request);
    this.finish(request, errorReply(error));
  }

  #noteRun(request: Request): void {
    request.hasRun = true;
    if (!request.isRepeatable) this.#owner.noteWrite(request.link!);
  }

  #refuse(request: Request, reason: string, refusal: Refusal): void {
    const { map, surveyor, counts, timeoutMs } = this.#backend;
    if (this.#isClosed) return;
    const target = refusal.kind === "later" ? undefined : map.find(refusal.address);
    if (refusal.kind === "MOVED" && target) map.moved(refusal.slot, request.node, target);
    if (refusal.kind !== "ASK" || !target) void surveyor.refresh();
    if (request.extras?.link) return this.finish(request, errorReply(reason));
    if (refusal.kind !== "later" && !request.hasSeveralKeys && !map.isLone) request.slot = refusal.slot;
    counts[refusal.kind === "later" ? "retries" : "redirects"]++;
    const [now, earlier] = [performance.now(), request.retry];
    // A command that a node has kept blocked was served meanwhile, so its time starts again.
    const wasServed = earlier && request.extras?.mayBlock && request.link?.isReady && now - earlier.at > SERVED_MS;
    const deadline = earlier && !wasServed ? earlier.deadline : now + timeoutMs;
    request.retry = { at: now, deadline, reason, askAt: refusal.kind === "ASK" ? target : undefined };
    request.stage = "refused";
    this.#refused++;
  }

  #scheduleRetries(): void {
    if (this.#sent > 0 || this.#refused === 0 || this.#timer || this.#isClosed) return;
    // A redirect, and one more after it, are followed at once.
    if (this.#rounds++ < 2) return this.#retry();
    this.#timer = setTimeout(
      () => {
        this.#timer = undefined;
        if (this.#sent === 0) this.#retry();
      },
      Math.min(LONGEST_PAUSE_MS, 2 ** (this.#rounds - 3)),
    );
  }

  #retry(): void {
    const all: Request[] = [];
    for (let request = this.#first; request; request = request.next) all.push(request);
    for (const request of overtaken(all)) this.#giveUp(request, "TRYAGAIN a later command of this pipeline has run");
    const now = performance.now();
    const isRefused = ({ stage }: Request) => stage === "refused";
    const late = all.filter((request) => isRefused(request) && now > request.retry!.deadline);
    for (const request of late) this.#giveUp(request, "CLUSTERDOWN the proxy has tried for too long");
    this.#mapVersion = this.#backend.map.version;
    // Counted as one more under way, so that no other round begins while this one is sent.
    this.#sent++;
    for (const request of nextRound(all.filter(isRefused), (refused) => this.#routeOf(refused))) {
      this.#refused--;
      this.#send(request);
    }
    this.#sent--;
    this.#scheduleRetries();
  }

  #giveUp(request: Request, why: string): void {
    this.#refused--;
    this.#backend.counts.unavailable++;
    this.finish(request, errorReply(`${why}; the last answer was: ${request.retry?.reason}`));
  }
}
