/** How our node, Redis and Valkey say that a file of theirs makes no sense. A file that cannot be opened is not damaged. */
const COMPLAINTS = [
  /cannot load \S+: (?!E[A-Z]+:)/,
  /nodes\.conf is corrupt/,
  /corrupted cluster config file/,
  /(Bad file format|Unexpected end of file) reading the append only file/,
  /Invalid AOF manifest|Error reading the RDB (base|preamble)/,
  /Short read or OOM loading DB|Wrong RDB checksum|Internal error in RDB reading/,
];

/** From the last output of a server that gave up. */
export const tellsOfDamage = (output: string) => COMPLAINTS.some((complaint) => complaint.test(output));

/** Begins the name of the folder, beside a node's files, that keeps the last ones to have been set aside. */
export const DAMAGED_PREFIX = "damaged-";
