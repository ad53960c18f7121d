import { stripVTControlCharacters, styleText } from "node:util";

export type Style = Parameters<typeof styleText>[0];

/** What the output can show. */
export interface Look {
  readonly colour: boolean;
  readonly columns: number;
}

const PLAIN_COLUMNS = 100;
const CLEAR_LINE = "\r\x1b[2K";

/** Whether the cursor may be moved. Anything else gets plain lines. */
export const interactive = Boolean(process.stdout.isTTY) && process.env["TERM"] !== "dumb";

export function currentLook(): Look {
  const { NO_COLOR, FORCE_COLOR } = process.env;
  const colour = !NO_COLOR && (FORCE_COLOR === undefined ? interactive : FORCE_COLOR !== "0");
  return { colour, columns: process.stdout.columns || PLAIN_COLUMNS };
}

export function paint(look: Look, style: Style, text: string): string {
  return look.colour && text !== "" ? styleText(style, text, { validateStream: false }) : text;
}

/** Text from a server or a file must not be able to drive the terminal. */
export function harmless(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, " ");
}

export function widthOf(text: string): number {
  return stripVTControlCharacters(text).length;
}

let transientShown = false;

/** A line that the next output replaces. Only a terminal shows it. */
export function showTransient(text: string): void {
  if (!interactive) return;
  const room = currentLook().columns - 1;
  process.stdout.write(CLEAR_LINE + (widthOf(text) > room ? stripVTControlCharacters(text).slice(0, room) : text));
  transientShown = text !== "";
}

export function print(text: string): void {
  if (transientShown) showTransient("");
  process.stdout.write(`${text}\n`);
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value, null, 2));
}

export function printError(message: string): void {
  if (transientShown) showTransient("");
  process.stderr.write(`${harmless(message).replace(/^/gm, "slotkeeper: ")}\n`);
}

/** Paints over the screen from its top left corner, without the flicker of clearing it first. */
export function redraw(text: string): void {
  process.stdout.write(`\x1b[H${text.replaceAll("\n", "\x1b[K\n")}\x1b[J`);
}
