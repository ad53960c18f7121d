import type { ClusterService } from "../bus/cluster-service.ts";
import type { ClientCall } from "../engine/client-call.ts";
import type { CommandFamily, CommandSpec } from "../engine/command.ts";
import type { Engine } from "../engine/engine.ts";
import type { MigrationLinks } from "../migration/migrate-links.ts";
import type { SlotMoves } from "../migration/slot-moves.ts";
import type { Persistence } from "../persistence/persistence.ts";
import type { Replication } from "../replication/replication.ts";
import type { Scripting } from "../scripting/scripting.ts";

export type ShutdownFlag = "default" | "save" | "nosave" | "now" | "force" | "safe" | "failover";

/** What an administrative command can ask for. Each file picks the parts that it needs. */
export interface Parts extends Engine {
  readonly persistence: Persistence;
  readonly replication: Replication;
  readonly cluster: ClusterService;
  readonly scripting: Scripting;
  readonly migration: SlotMoves;
  readonly migrationLinks: MigrationLinks;
  readonly lifecycle: { shutdown(flags: readonly ShutdownFlag[]): Promise<void>; abortShutdown(): boolean };
  /** The text of INFO. */
  info(sections: readonly string[]): string;
}

export type Handler<Needs, Result = void> = (call: ClientCall, node: Needs) => Result;

/** A command that sees its client, and some of the node's parts. */
export interface AdminSpec<Needs = unknown> extends Omit<CommandSpec, "run" | "effectiveFlags" | "subcommands"> {
  readonly run?: Handler<Needs>;
  readonly effectiveFlags?: Handler<Needs, number>;
  readonly subcommands?: readonly AdminSpec<Needs>[];
}

export interface AdminFamily<Needs = Parts> {
  readonly group: string;
  readonly commands: readonly AdminSpec<Needs>[];
}

/** Gives a family its parts. They are fetched at each call, because they are made after the command table. */
export function supply<Needs>({ group, commands }: AdminFamily<Needs>, parts: () => Needs): CommandFamily<ClientCall> {
  const bind = ({ run, effectiveFlags, subcommands, ...rest }: AdminSpec<Needs>): CommandSpec<ClientCall> => ({
    ...rest,
    ...(run && { run: (call) => run(call, parts()) }),
    ...(effectiveFlags && { effectiveFlags: (call) => effectiveFlags(call, parts()) }),
    ...(subcommands && { subcommands: subcommands.map(bind) }),
  });
  return { group, commands: commands.map(bind) };
}
