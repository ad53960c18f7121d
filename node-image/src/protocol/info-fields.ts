export type Fields = Readonly<Record<string, string | number>>;

/** The lines of INFO and CLUSTER INFO. */
export function formatFields(fields: Fields): string {
  const lines = Object.entries(fields).map(([name, value]) => `${name}:${String(value).replace(/[\r\n]/g, " ")}\r\n`);
  return lines.join("");
}
