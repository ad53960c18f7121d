import type { LocalCopy } from "../../cluster/environment.ts";
import type { Confirmations } from "./confirmations.ts";
import type { Replicator } from "./replicator.ts";

/** What the cluster core is told of this node's copy. */
export function localCopyOf(core: Replicator, confirmations: Confirmations): LocalCopy {
  return {
    offset: () => (core.history.isKept ? core.history.offset : 0),
    history: () => core.historyId,
    age: () => core.age,
    isLinkUp: () => core.isLinkUp,
    hasDiverged: () => core.diverged,
    restored: () => core.restored,
    areFilesWhole: () => core.areFilesWhole,
    lacksRoom: () => core.lacksRoom,
    hasLease: () => confirmations.hasLease,
    progress: () => confirmations.progress(),
    isAsRestored: () => core.isAsRestored,
  };
}
