/** Why a node did not run a command, where another try may succeed. */
export type Refusal = { kind: "MOVED" | "ASK"; slot: number; address: string } | { kind: "later" };

const REDIRECT = /^(MOVED|ASK) (\d{1,5}) (\S*:\d+)$/;
const PASSING =
  /^(?:CLUSTERDOWN|TRYAGAIN|LOADING|MASTERDOWN|UNBLOCKED force unblock|ERR WAIT\w* cannot be used with)\b/;
/** A script that raises an error may have written before, unless the error is that it cannot write at all. */
const FROM_SCRIPT = / script: \S+, on /;
const ABORTED = "EXECABORT Transaction discarded because of: ";

export function refusalIn(error: string): Refusal | undefined {
  const cause = error.startsWith(ABORTED) ? error.slice(ABORTED.length) : error;
  const [, kind, slot, address = ""] = REDIRECT.exec(cause) ?? [];
  if (kind === "MOVED" || kind === "ASK") return { kind, slot: Number(slot) & 16383, address };
  const mayPass = cause.startsWith("READONLY ") || (PASSING.test(cause) && !FROM_SCRIPT.test(cause));
  return mayPass ? { kind: "later" } : undefined;
}

/** The error for commands that went as one. EXEC alone would not say which was at fault, as the client saw all queued. */
export function jointError(early: string, last: string | undefined): string {
  return last?.startsWith("EXECABORT") ? ABORTED + early : early;
}

/** Whether a link was refused because the client's login no longer holds. */
export function isLoginRefusal(error: string | undefined): error is string {
  return error !== undefined && /^(WRONGPASS|NOAUTH|NOPERM)\b/.test(error);
}
