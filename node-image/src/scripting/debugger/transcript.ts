import type { RespWriter } from "../../protocol/resp-writer.ts";
import type { Value } from "../lua/values.ts";
import { LONGEST_DISPLAY, showValue } from "./display.ts";

/** A script can log without end between two stops. */
const MOST_PENDING = 16 * LONGEST_DISPLAY;

/** The lines that the debugger has yet to send. They go as one array, in answer to each of the client's commands. */
export class Transcript {
  /** Where values and replies are cut. 0 is nowhere. */
  maxLength = 256;
  private hasHinted = false;
  private lines: string[] = [];
  private size = 0;

  get room(): number {
    return this.maxLength || LONGEST_DISPLAY;
  }

  add(line: string): void {
    if (this.size > MOST_PENDING) return;
    this.size += 32 + line.length;
    this.lines.push(this.size > MOST_PENDING ? "<hint> Further output is left out." : line);
  }

  addTrimmed(line: string): void {
    if (line.length <= this.room) return this.add(line);
    this.add(`${line.slice(0, this.room)} ...`);
    if (!this.hasHinted) this.add("<hint> The above reply was trimmed. Use 'maxlen 0' to disable trimming.");
    this.hasHinted = true;
  }

  addValue(prefix: string, value: Value): void {
    this.addTrimmed(prefix + showValue(value, this.room));
  }

  /** `last` is never left out. */
  send(reply: RespWriter, last: string[]): void {
    reply.array(this.lines.length + last.length);
    for (const line of this.lines.concat(last)) reply.status(line);
    this.lines = [];
    this.size = 0;
  }
}
