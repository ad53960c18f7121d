import type { ClientCall, ClientCommand } from "../../engine/client-call.ts";
import { decodeReply } from "../../protocol/resp-reply.ts";
import { ScriptRun } from "../script-run.ts";
import { showReply } from "./display.ts";
import type { Rehearsal } from "./rehearsal.ts";
import type { Transcript } from "./transcript.ts";

const MOST_WORDS = 10;

/** A run whose commands can be shown, and rehearsed rather than performed. */
export class DebuggedRun extends ScriptRun {
  rehearsal: Rehearsal | undefined = undefined;
  /** Set while commands are to be shown. */
  transcript: Transcript | undefined = undefined;
  private wasAdmitted = false;

  override execute(command: ClientCommand | undefined, firstWord: unknown): void {
    const { inner, transcript } = this;
    this.wasAdmitted = false;
    transcript?.add(`<redis> ${wordsOf(inner)}`);
    super.execute(command, firstWord, false);
    const { error } = inner;
    if (error !== undefined) transcript?.add(`<error> ${this.wasAdmitted ? `-${error}` : error.replace(/^ERR /, "")}`);
    if (this.wasAdmitted)
      transcript?.addTrimmed(`<reply> ${showReply(decodeReply(inner.reply.bytes)!.reply, inner.reply.protocol)}`);
  }

  protected override perform(command: ClientCommand): void {
    this.wasAdmitted = true;
    this.inner.error = undefined;
    if (this.rehearsal) this.wrote = false;
    if (!this.rehearsal?.answers(this.inner, command)) super.perform(command, false);
  }
}

function wordsOf(call: ClientCall): string {
  const shown = call.texts(0, Math.min(call.count, MOST_WORDS)).join(" ");
  return call.count > MOST_WORDS ? `${shown} ... (${call.count - MOST_WORDS - 1} more)` : shown;
}
