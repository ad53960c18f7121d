import { createRequire } from "node:module";
import { Command, CommanderError, Option } from "commander";
import { NoCredentialsError } from "../backup/errors.ts";
import { HIGHEST_PORT } from "../local/ports.ts";
import { ExitCode, UsageError } from "./errors.ts";
import { addressOptions, kubeconfigOptions, kubernetesOptions, outputOption, storageOptions } from "./options.ts";
import { parseAddress, wholeNumber } from "./options.ts";
import { printError } from "./terminal.ts";

/** What a subcommand's module exports. `signal` fires on Ctrl-C, on SIGTERM and when the output is closed. */
type Run<Options> = (options: Options, signal: AbortSignal, argument: string | undefined) => Promise<void>;

interface Subcommand<Options> {
  usage: string;
  summary: string;
  description: string;
  options: Option[];
  examples: string[];
  /** Imported only when the subcommand runs. */
  load: () => Promise<{ run: Run<Options> }>;
}

export async function runProgram(argv: string[]): Promise<void> {
  const stop = new AbortController();
  process.stdout.on("error", () => stop.abort());
  process.stderr.on("error", () => undefined);
  try {
    await createProgram(stop).parseAsync(argv, { from: "user" });
  } catch (error) {
    process.exitCode = report(error, stop.signal);
  }
  // Idle connections in a library's pool must not keep a finished command alive.
  process.stdout.write("", () => process.exit());
}

function report(error: unknown, stopped: AbortSignal): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : ExitCode.usage;
  if (stopped.aborted) {
    printError("interrupted before it had finished");
    return ExitCode.interrupted;
  }
  printError(error instanceof Error ? error.message : String(error));
  return error instanceof UsageError || error instanceof NoCredentialsError ? ExitCode.usage : ExitCode.failure;
}

function createProgram(stop: AbortController): Command {
  const { version } = createRequire(import.meta.url)("slotkeeper/package.json") as { version: string };
  const program = new Command("slotkeeper")
    .description("Redis Cluster that does not lose your data, on Kubernetes or on this machine.")
    .version(version, "-v, --version", "print the version")
    .helpOption("-h, --help", "print this help")
    .helpCommand("help [command]", "print a command's help")
    .showHelpAfterError("Add --help for the options and examples.")
    .configureOutput({ outputError: (text, write) => write(text.replace(/^error:/, "slotkeeper:")) })
    .addHelpText("after", examples(["up", "status --address 127.0.0.1:7000", "plan -f cluster.yaml"]))
    .exitOverride();
  const add = <Options>(subcommand: Subcommand<Options>) => addSubcommand(program, subcommand, stop);
  add(UP);
  add(STATUS);
  add(PLAN);
  add(BACKUP);
  add(RESTORE);
  add(PROXY);
  add(OPERATOR);
  // Listed for the help only: main.ts starts the node before any of this is loaded.
  program
    .command("node [FILE.conf]")
    .usage("[FILE.conf] [--directive value ...]")
    .summary("run one cluster node, configured like redis-server")
    .helpOption(false)
    .addHelpText("after", examples(["node --port 7000 --cluster-enabled yes", "node redis.conf --maxmemory 1gb"]));
  return program;
}

function addSubcommand<Options>(program: Command, subcommand: Subcommand<Options>, stop: AbortController): void {
  const command = program
    .command(subcommand.usage)
    .summary(subcommand.summary)
    .description(subcommand.description)
    .addHelpText("after", examples(subcommand.examples))
    .action(async () => {
      // A repeated signal changes nothing: under npm, one Ctrl-C arrives twice.
      for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => stop.abort());
      const { run } = await subcommand.load();
      // Commander has no types for what its options parse to; each subcommand declares its own.
      await run(command.opts() as Options, stop.signal, command.args[0]);
    });
  for (const option of subcommand.options) command.addOption(option);
}

function examples(lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  slotkeeper ${line}`).join("\n")}`;
}

const UP = {
  usage: "up",
  summary: "run a cluster on this machine until Ctrl-C",
  description:
    "Run a RedisCluster manifest as processes on 127.0.0.1, under the same reconciler as on Kubernetes. " +
    "Edits to the file are followed, and a node that dies is restarted.",
  options: [
    new Option("-f, --file <file>", "the manifest; without it, 3 shards with a replica each"),
    new Option("--port <port>", "the first node's port; the others follow")
      .argParser(wholeNumber(1, HIGHEST_PORT))
      .default(7000),
    new Option("--dir <folder>", "keep data and logs here, in place of a temporary folder"),
    new Option("--server <path>", "run this redis-server or valkey-server in place of our node"),
    new Option("--proxy", "also run a proxy, as spec.proxy does, and print its address"),
    new Option("--verbose", "print each step of the reconciler"),
  ],
  examples: ["up", "up -f cluster.yaml --port 8000", "up --dir ./data", "up --server valkey-server"],
  load: () => import("./up.ts"),
};

const STATUS = {
  usage: "status [name]",
  summary: "show a cluster's shards, slots and health",
  description:
    "Show the shards, nodes and slots of a RedisCluster resource, or of any Redis Cluster by address, " +
    "with what is in progress and what blocks it. The name may be left out when the namespace has one cluster.",
  options: [
    new Option("-w, --watch", "keep showing it as it changes"),
    outputOption(),
    ...kubernetesOptions(),
    ...addressOptions(),
  ],
  examples: ["status cache -n shop --watch", "status --address 127.0.0.1:7000", "status cache -o json"],
  load: () => import("./status.ts"),
};

const PLAN = {
  usage: "plan",
  summary: "show what a changed manifest would do",
  description:
    "Compare a manifest with the running cluster of the same name, and print the slots and keys that would move " +
    "and the pods that would be added, removed or restarted. Nothing is changed.",
  options: [
    new Option("-f, --file <file>", "the changed manifest").makeOptionMandatory(),
    outputOption(),
    ...kubernetesOptions(),
    ...addressOptions(),
  ],
  examples: ["plan -f cluster.yaml", "plan -f cluster.yaml --address 127.0.0.1:7000 -o json"],
  load: () => import("./plan.ts"),
};

const BACKUP = {
  usage: "backup <folder>",
  summary: "copy a cluster's data to a folder or to S3",
  description:
    "Write a new backup under the folder: one RDB file for each shard, taken from a replica where there is one, " +
    "and a manifest. Each shard is copied at one instant, but not all at the same one.",
  options: [
    new Option("--name <name>", "the backup's name, in place of the date and time"),
    new Option("--keep <count>", "afterwards, remove all but this many backups from the folder").argParser(
      wholeNumber(1, 1_000_000),
    ),
    outputOption(),
    ...addressOptions(),
    ...storageOptions(),
  ],
  examples: ["backup ./backups --address 127.0.0.1:7000", "backup s3://my-bucket/cache --address redis:6379 --keep 7"],
  load: () => import("./backup.ts"),
};

const RESTORE = {
  usage: "restore <folder>",
  summary: "load a backup into a cluster with any number of shards",
  description:
    "Verify a backup whole, then load it into a running cluster. " +
    "The folder is one backup, or holds several, of which the newest is taken.",
  options: [
    new Option("--overwrite", "load into a cluster that has keys, replacing those of the same name"),
    new Option("--verify-only", "check the backup and stop; no cluster is needed").conflicts("overwrite"),
    outputOption(),
    ...addressOptions(),
    ...storageOptions(),
  ],
  examples: ["restore ./backups --address 127.0.0.1:7000", "restore s3://my-bucket/cache/before-upgrade --verify-only"],
  load: () => import("./restore.ts"),
};

const PROXY = {
  usage: "proxy",
  summary: "serve a whole cluster at one address",
  description:
    "Serve any Redis Cluster as one Redis, to clients that know nothing of clusters or cannot reach its nodes. " +
    "Clients log in as themselves; the login given here only reads the layout.",
  options: [
    new Option("--port <port>", "the port for clients").argParser(wholeNumber(1, 65_535)).default(6379),
    new Option("--bind <address>", "the address to listen on, or * for all").default("127.0.0.1"),
    new Option("--announce <host:port>", "the address that cluster clients are told, behind a NAT").argParser(
      parseAddress,
    ),
    new Option("--timeout <seconds>", "how long a command is tried while its shard is down")
      .argParser(wholeNumber(1, 86_400))
      .default(20),
    new Option("--max-clients <count>", "the most clients at a time")
      .argParser(wholeNumber(1, 10_000_000))
      .default(50_000),
    new Option("--buffer-mib <size>", "the most that is buffered for all clients")
      .argParser(wholeNumber(1, 1_000_000))
      .default(1024),
    new Option("--shutdown-delay <seconds>", "how long to serve on after SIGTERM, before the drain")
      .argParser(wholeNumber(0, 3600))
      .default(0),
    new Option("--metrics-port <port>", "the port of /metrics, /healthz and /readyz").argParser(wholeNumber(1, 65_535)),
    new Option("--log-level <level>", "how much to log").choices(["debug", "info", "warn", "error"]).default("info"),
    ...[
      new Option("--tls-cert <file>", "the certificate that clients are shown"),
      new Option("--tls-key <file>", "its key"),
      new Option("--tls-client-ca <file>", "admit only clients with a certificate of this CA"),
      new Option("--allow-plaintext", "admit clients without TLS too, on the same port"),
    ].map((option) => option.helpGroup("TLS for clients:")),
    ...addressOptions(),
    new Option("--any-name", "check only the CA of the nodes' certificates")
      .implies({ tls: true })
      .helpGroup("By address:"),
  ],
  examples: [
    "proxy --address 127.0.0.1:7000 --port 6380",
    "proxy --address redis:6379 --bind '*' --password-file ./password",
  ],
  load: () => import("./proxy.ts"),
};

const OPERATOR = {
  usage: "operator",
  summary: "run the Kubernetes operator",
  description: "Keep RedisCluster and RedisClusterBackup resources as they are declared. The Helm chart runs this.",
  options: [
    new Option("-n, --namespace <name>", "watch only this namespace; may be repeated").argParser(
      (name, earlier: string[] | undefined) => [...(earlier ?? []), name],
    ),
    new Option("--node-image <image>", "the default image for engine slotkeeper"),
    new Option("--proxy-image <image>", "the default image for proxies, which is the operator's own"),
    new Option("--redis-image <image>", "the default image for engine redis"),
    new Option("--valkey-image <image>", "the default image for engine valkey"),
    new Option("--metrics-port <port>", "the port of /metrics, /healthz and /readyz").argParser(wholeNumber(0, 65_535)),
    new Option("--lease-namespace <name>", "where the leader's Lease is kept"),
    new Option("--assigned-ids", "leave pods' user and group to the platform, as OpenShift needs"),
    new Option("--cluster-domain <domain>", "the DNS domain of the Kubernetes cluster"),
    new Option("--log-level <level>", "how much to log").choices(["debug", "info", "warn", "error"]),
    ...kubeconfigOptions(),
  ],
  examples: ["operator", "operator -n shop -n billing --node-image registry.example.com/slotkeeper-node:0.1.0"],
  load: () => import("./operator.ts"),
};
