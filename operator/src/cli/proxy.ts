import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { createSecureContext, type SecureContextOptions } from "node:tls";
import { reasonOf } from "../../../node-image/src/protocol/thrown.ts";
import type { NodeAccess } from "../proxy/cluster/surveyor.ts";
import { Proxy } from "../proxy/proxy.ts";
import { createLog } from "../service/log.ts";
import type { Log } from "../topology/journal.ts";
import type { Endpoint } from "../topology/platform.ts";
import { accessByAddress, readText, withAdvice } from "./cluster-access.ts";
import { UsageError } from "./errors.ts";
import type { AddressOptions } from "./options.ts";

const REREAD_MS = 1000;

export interface ProxyCommandOptions extends AddressOptions {
  port: number;
  bind: string;
  announce?: Endpoint;
  anyName?: boolean;
  tlsCert?: string;
  tlsKey?: string;
  tlsClientCa?: string;
  allowPlaintext?: boolean;
  timeout: number;
  maxClients: number;
  bufferMib: number;
  shutdownDelay: number;
  metricsPort?: number;
  logLevel: string;
}

export async function run(options: ProxyCommandOptions, signal: AbortSignal): Promise<void> {
  const { bind, port, announce, maxClients, metricsPort, tlsCert, tlsKey, tlsClientCa } = options;
  if ((tlsCert === undefined) !== (tlsKey === undefined) || (tlsClientCa !== undefined && tlsCert === undefined)) {
    throw new UsageError("TLS for clients needs both --tls-cert and --tls-key");
  }
  const log = advising(createLog(options.logLevel));
  const proxy = new Proxy({
    access: followed(log, () => accessOf(options), withContext),
    certificate: tlsCert === undefined ? undefined : followed(log, () => certificateOf(options), checked),
    ...{ bind, port, announce, maxClients, log },
    allowPlaintext: options.allowPlaintext,
    timeoutMs: 1000 * options.timeout,
    bufferBytes: 2 ** 20 * options.bufferMib,
  });
  if (metricsPort !== undefined) {
    const [{ startHealthServer }, { metricsOf }] = await Promise.all([
      import("../service/health-server.ts"),
      import("../proxy/metrics.ts"),
    ]);
    const whyNotReady = () =>
      signal.aborted ? "shutting down" : proxy.isListening ? undefined : "the cluster cannot be read; see the log";
    await startHealthServer({
      host: bind === "*" ? undefined : bind,
      port: metricsPort,
      registry: metricsOf(proxy),
      whyNotReady,
    });
  }
  await proxy.start(signal);
  log.info({ bind, port }, "Ready to accept connections");
  if (!signal.aborted) await once(signal, "abort");
  log.info({ clients: proxy.sessions.size }, "Draining");
  await sleep(1000 * options.shutdownDelay);
  await proxy.drain();
}

function advising(log: Log): Log {
  const advised = (fields: { reason?: string }) =>
    fields.reason === undefined ? fields : { ...fields, reason: reasonOf(withAdvice(new Error(fields.reason))) };
  return {
    debug: log.debug.bind(log),
    info: log.info.bind(log),
    warn: (fields, text) => log.warn(advised(fields), text),
  };
}

function accessOf(options: ProxyCommandOptions): NodeAccess {
  const { tls, ...rest } = accessByAddress(options);
  return {
    ...rest,
    tls: tls && options.anyName ? { ...tls, checkServerIdentity: () => undefined } : tls,
  };
}

/** Making a context takes a millisecond, which is too long for each link. */
function withContext(access: NodeAccess): NodeAccess {
  return access.tls ? { ...access, tls: { ...access.tls, secureContext: createSecureContext(access.tls) } } : access;
}

function certificateOf({ tlsCert = "", tlsKey = "", tlsClientCa }: ProxyCommandOptions): SecureContextOptions {
  const ca = tlsClientCa === undefined ? {} : { ca: readText("--tls-client-ca", tlsClientCa) };
  return { cert: readText("--tls-cert", tlsCert), key: readText("--tls-key", tlsKey), ...ca };
}

function checked(certificate: SecureContextOptions): SecureContextOptions {
  try {
    createSecureContext(certificate);
    return certificate;
  } catch (error) {
    throw new Error(`--tls-cert and --tls-key are no usable pair: ${reasonOf(error)}`);
  }
}

/** Reads files now, and again every second. While they cannot be used, as when half are replaced, the old result stays. */
function followed<Value>(log: Log, read: () => Value, prepare: (value: Value) => Value): () => Value {
  const first = read();
  let [content, current, problem] = [JSON.stringify(first), prepare(first), ""];
  setInterval(() => {
    try {
      const value = read();
      if (JSON.stringify(value) !== content) [current, content] = [prepare(value), JSON.stringify(value)];
      problem = "";
    } catch (error) {
      if (reasonOf(error) !== problem) log.warn({ reason: reasonOf(error) }, "A changed file is not taken up");
      problem = reasonOf(error);
    }
  }, REREAD_MS).unref();
  return () => current;
}
