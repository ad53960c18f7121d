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
  },
};
