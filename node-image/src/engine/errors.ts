/** Thrown by a command to answer with an error. Whatever it had replied so far is taken back. */
export class CommandError extends Error {
  /** `message` begins with its code, as in "ERR syntax error". */
  constructor(message: string) {
    // A stack trace would cost more than the command.
    const limit = Error.stackTraceLimit;
    Error.stackTraceLimit = 0;
    super(message);
    Error.stackTraceLimit = limit;
  }
}

export const SYNTAX_ERROR = "ERR syntax error";
export const WRONG_TYPE = "WRONGTYPE Operation against a key holding the wrong kind of value";
export const NOT_AN_INTEGER = "ERR value is not an integer or out of range";
export const NOT_A_FLOAT = "ERR value is not a valid float";
export const NO_SUCH_KEY = "ERR no such key";
export const OUT_OF_MEMORY = "OOM command not allowed when used memory > 'maxmemory'.";
export const READ_ONLY_REPLICA = "READONLY You can't write against a read only replica.";

export function fail(message: string): never {
  throw new CommandError(message);
}

export function wrongArity(name: string): string {
  return `ERR wrong number of arguments for '${name}' command`;
}
