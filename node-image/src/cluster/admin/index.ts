import { formatFields } from "../../protocol/info-fields.ts";
import { shardIdOf } from "../roles.ts";
import type { State } from "../state.ts";
import { bump, failover, forgetNode, meet, replicate, reset, setConfigEpoch } from "./nodes.ts";
import { type Caller, OK, refuse, type Reply } from "./reply.ts";
import { failureReports, infoFields, nodes, replicas, shards, slots } from "./reports.ts";
import { acceptStale, refuseUnderRoster, roster } from "./roster.ts";
import { addSlots, deleteSlots, flushSlots, setSlot, singleSlots, slotRanges } from "./slots.ts";

type Subcommand = (state: State, args: readonly string[], caller: Caller) => Reply;

/** The subcommands that need nothing but the node table. Their arity is checked by whoever declares them. */
const SUBCOMMANDS = new Map<string, Subcommand>(
  Object.entries<Subcommand>({
    acceptstale: acceptStale,
    addslots: (state, args) => addSlots(state, singleSlots(args)),
    addslotsrange: (state, args) => addSlots(state, slotRanges(args, "addslotsrange")),
    bumpepoch: bump,
    "count-failure-reports": failureReports,
    delslots: (state, args) => deleteSlots(state, singleSlots(args)),
    delslotsrange: (state, args) => deleteSlots(state, slotRanges(args, "delslotsrange")),
    failover,
    flushslots: flushSlots,
    forget: forgetNode,
    info: (state) => ({ verbatim: formatFields(infoFields(state)) }),
    meet,
    myid: (state) => state.myself.id,
    myshardid: shardIdOf,
    nodes,
    replicas,
    replicate,
    reset,
    roster,
    saveconfig: (state) => {
      state.saveFirst();
      return OK;
    },
    "set-config-epoch": setConfigEpoch,
    setslot: setSlot,
    shards,
    slaves: replicas,
    slots,
  }),
);

/** An arity can only say "at least". */
const MOST_ARGUMENTS = new Map(Object.entries({ failover: 1, meet: 3, reset: 1 }));

export function runCommand(state: State, [name = "", ...args]: readonly string[], caller: Caller): Reply {
  const run = SUBCOMMANDS.get(name.toLowerCase()) ?? refuse(`unknown subcommand '${name}'. Try CLUSTER HELP.`);
  if (args.length > (MOST_ARGUMENTS.get(name.toLowerCase()) ?? Infinity)) {
    refuse(`unknown subcommand or wrong number of arguments for '${name}'. Try CLUSTER HELP.`);
  }
  refuseUnderRoster(state, name.toLowerCase(), args);
  return run(state, args, caller);
}
