/** Deliberate bugs, each of which a checker must catch. */
export const PLANTED = {
  /** A voter forgets its vote as soon as it has cast it. */
  "double-vote": {
    afterFlush({ cluster }) {
      cluster.state.lastVoteEpoch = 0;
    },
  },
  /** The shell sends while the fsync is still under way. */
  "send-before-fsync": { sendsBeforeSaving: true },
  /** A restarted primary does not ask its replicas what they hold. */
  "no-restart-guard": {
    afterFlush({ cluster }) {
      cluster.state.awaitingReplica = false;
    },
    onData(data) {
      data.isAsRestored = () => false;
    },
  },
  /** What a waiting primary saves when it stops passes for the shard's data. */
  "blank-files-count": {
    onData({ core }) {
      const stamp = core.stamp.bind(core);
      Object.defineProperty(core, "maySave", { get: () => !core.dataForgotten });
      core.stamp = (reach) =>
        stamp(reach) && { ...stamp(reach), isBlank: false, wholeIn: reach === "neither" ? "" : "any" };
    },
  },
  /** A primary expires keys while it waits for its replicas. */
  "history-while-undecided": {
    onData({ core }) {
      const awaitReplica = core.awaitReplica.bind(core);
      core.awaitReplica = (isAwaiting) => isAwaiting || awaitReplica(false);
      core.role = "primary";
    },
  },
  /** A handover goes ahead while a MIGRATE waits for its target. */
  "handover-during-migrate": {
    onData(data) {
      data.hasKeysInFlight = () => false;
      data.waitsForPause = () => data.isPaused || data.isStopping;
    },
  },
  /** A move carries the keys, but not the writes that follow them. */
  "move-without-writes": {
    onMoves(moves) {
      const forward = moves.forward.bind(moves);
      moves.forward = (entry) => entry.isFromClient || forward(entry);
    },
  },
  /** A crash starts the offsets again, and copies are compared by those alone. */
  "offsets-across-histories": {
    onData(data) {
      const restore = data.core.restore.bind(data.core);
      data.core.restore = (found, hasKeys) =>
        restore(found?.from === "log" ? { ...found, stamp: undefined } : found, hasKeys);
      data.history = () => (data.offset() > 0 ? "f".repeat(40) : data.core.historyId);
    },
  },
  /** In synchronous mode, a reply leaves before the copies have confirmed. */
  "answer-unconfirmed": {
    onData({ confirmations }) {
      Object.defineProperty(confirmations, "confirmed", { get: () => Infinity, set() {} });
    },
  },
  /** A copy that has lost writes in a restart still counts as in sync. */
  "token-outlives-data": {
    onData(data) {
      data.areFilesWhole = () => true;
    },
  },
};
