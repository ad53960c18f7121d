import { formatFields } from "../../protocol/info-fields.ts";
import { parseRoster, reportFields } from "../../protocol/roster.ts";
import { objectionTo, promise, reportOf, takeRoster } from "../roster.ts";
import type { State } from "../state.ts";
import { parseInteger } from "./arguments.ts";
import { OK, refuse, type Reply } from "./reply.ts";

/** `CLUSTER ROSTER GET`, `SET roster` and `PROMISE term`. */
export function roster(state: State, [verb = "", argument, ...more]: readonly string[]): Reply {
  const form = more.length > 0 ? "" : `${verb.toLowerCase()}${argument === undefined ? "" : " x"}`;
  if (form === "get") return { verbatim: formatFields(reportFields(reportOf(state))) };
  if (form === "set x") {
    const next = parseRoster(argument) ?? refuse("That is not a roster");
    const objection = objectionTo(state, next);
    if (objection) refuse(`The roster is refused: ${objection}`);
    takeRoster(state, next);
    return OK;
  }
  if (form !== "promise x") refuse("syntax error");
  const term = parseInteger(argument) ?? refuse("value is not an integer or out of range");
  if (!state.standing.isBound) refuse("This node is not in synchronous mode");
  if (term <= (state.standing.roster?.term ?? 0)) refuse(`Term ${term} has already begun`);
  promise(state, term);
  return OK;
}

export function acceptStale(state: State): Reply {
  const { standing } = state;
  if (!standing.isBound) refuse("This node is not in synchronous mode; use CLUSTER FAILOVER");
  if (standing.ledVersion !== undefined || state.data.isLinkUp()) refuse("This shard has a primary that is in sync");
  standing.acceptedIn = standing.roster?.term;
  state.warn("roster", "A person has chosen this copy; it leads if the operator finds none that is in sync");
  return OK;
}

/** Nothing goes round the roster. */
export function refuseUnderRoster(state: State, name: string, args: readonly string[]): void {
  if (!state.standing.isBound) return;
  if ((name === "failover" && args.length > 0) || name === "replicate" || name === "reset") {
    refuse("In synchronous mode only the operator changes a node's role");
  }
  if (name === "setslot" && /^(migrating|node)$/i.test(args[1] ?? "")) {
    refuse("In synchronous mode slots move only with CLUSTER MIGRATESLOTS");
  }
}
