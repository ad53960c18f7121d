export interface OutsideAddress {
  readonly host: string;
  readonly port: number;
}

/** By the first label of a node's announced host name, where clients from outside reach it. */
export type OutsideAddresses = ReadonlyMap<string, OutsideAddress>;

/** The value of `cluster-outside-addresses`: NAME=HOST:PORT, with commas between. Throws on anything else. */
export function parseOutsideAddresses(text: string): OutsideAddresses {
  const entries = (text === "" ? [] : text.split(",")).map((entry) => {
    const [, name, host, port] = /^([-a-z0-9]{1,63})=([-\w.:]{1,255}):([1-9]\d{0,4})$/i.exec(entry) ?? [];
    if (!name || !host || Number(port) > 0xffff)
      throw new Error("argument must be a list such as a=10.0.0.1:30001,b=b.example.com:6379");
    return [name, { host, port: Number(port) }] as const;
  });
  return new Map(entries);
}

export function formatOutsideAddresses(addresses: Iterable<readonly [string, OutsideAddress | undefined]>): string {
  return [...addresses].flatMap(([name, address]) => (address ? `${name}=${address.host}:${address.port}` : [])).join();
}
