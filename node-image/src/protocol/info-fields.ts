export type Fields = Readonly<Record<string, string | number>>;

/** The lines of INFO and CLUSTER INFO. */
export function formatFields(fields: Fields): string {
  let text = "";
  for (const name in fields) {
    const value = fields[name]!;
    text += `${name}:${typeof value === "number" ? value : value.replace(/[\r\n]/g, " ")}\r\n`;
  }
  return text;
}
