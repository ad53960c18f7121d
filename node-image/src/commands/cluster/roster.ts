import { reportOf } from "../../cluster/roster.ts";
import type { ClusterMember } from "../../bus/member.ts";
import type { ClientCall } from "../../engine/client-call.ts";
import { Suspension } from "../../engine/suspension.ts";

const WATCH_MS = 30_000;

/** `CLUSTER ROSTER WATCH news`: answers with the node's news once that is another, which is how it wakes the operator. */
export function watchRoster(call: ClientCall, member: ClusterMember): void {
  const known = call.text(3);
  const news = (): string => reportOf(member.cluster.state).news;
  const answer = ({ reply }: ClientCall): void => reply.text(news());
  if (call.nested || news() !== known) return answer(call);
  const look = (): void => {
    if (news() !== known) suspension.finish(answer);
  };
  const onEnd = (): void => void member.watchers.delete(look);
  const suspension = new Suspension(call, { timeoutMs: WATCH_MS, onTimeout: answer, onEnd });
  member.watchers.add(look);
}
