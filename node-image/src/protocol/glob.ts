const STAR = 0x2a;
const QUESTION_MARK = 0x3f;
const OPEN = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE = 0x5d;
const CARET = 0x5e;
const DASH = 0x2d;

/**
 * Redis's glob syntax (`*`, `?`, `[a-z]`, `[^a]`, `\`) on strings of one character per byte. Only the latest star is
 * ever retried, so no pattern costs more than its length times the text's.
 */
export function matchesGlob(pattern: string, text: string, ignoreCase = false): boolean {
  if (ignoreCase) return matchesGlob(pattern.toLowerCase(), text.toLowerCase());
  // As in Redis, even a star needs some text; KEYS and SCAN treat a lone star as no filter at all.
  if (text === "") return pattern === "";
  let at = 0;
  let afterStar = -1;
  let starText = 0;
  for (let read = 0; read < text.length;) {
    if (pattern.charCodeAt(at) === STAR) {
      afterStar = ++at;
      if (at === pattern.length) return true;
      starText = read;
      continue;
    }
    at = at < pattern.length ? matchOne(pattern, at, text.charCodeAt(read)) : -1;
    if (at >= 0) read++;
    else if (afterStar < 0) return false;
    else [at, read] = [afterStar, ++starText];
  }
  while (pattern.charCodeAt(at) === STAR) at++;
  return at >= pattern.length;
}

/** The position after the pattern element at `at` if it accepts `byte`, otherwise -1. */
function matchOne(pattern: string, at: number, byte: number): number {
  const code = pattern.charCodeAt(at);
  if (code === QUESTION_MARK) return at + 1;
  if (code === OPEN) return matchClass(pattern, at + 1, byte);
  if (code === BACKSLASH && at + 1 < pattern.length) return pattern.charCodeAt(at + 1) === byte ? at + 2 : -1;
  return code === byte ? at + 1 : -1;
}

function matchClass(pattern: string, start: number, byte: number): number {
  const negated = pattern.charCodeAt(start) === CARET;
  let at = negated ? start + 1 : start;
  let found = false;
  for (; at < pattern.length && pattern.charCodeAt(at) !== CLOSE; at++) {
    const code = pattern.charCodeAt(at);
    if (code === BACKSLASH && at + 1 < pattern.length) {
      if (pattern.charCodeAt(++at) === byte) found = true;
    } else if (at + 2 < pattern.length && pattern.charCodeAt(at + 1) === DASH) {
      const other = pattern.charCodeAt((at += 2));
      if (byte >= Math.min(code, other) && byte <= Math.max(code, other)) found = true;
    } else if (code === byte) found = true;
  }
  return found === negated ? -1 : Math.min(at + 1, pattern.length);
}
