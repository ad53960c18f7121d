import { confirmedCopySurvives } from "./confirmed-copy-survives.ts";
import { copiesRankTruly } from "./copies-rank-truly.ts";
import { emptyPrimaryNeverWipes } from "./empty-primary-never-wipes.ts";
import { epochsNeverGoBack } from "./epochs-never-go-back.ts";
import { noReplicaChains } from "./no-replica-chains.ts";
import { oneOwnerPerSlot } from "./one-owner-per-slot.ts";
import { oneVotePerEpoch } from "./one-vote-per-epoch.ts";
import { oneWinnerPerEpoch } from "./one-winner-per-epoch.ts";
import { viewsAgree } from "./views-agree.ts";

/** What must hold at every moment. Each one throws when it does not. */
export function createSafetyCheckers(options) {
  return [
    oneVotePerEpoch(),
    oneWinnerPerEpoch(options),
    epochsNeverGoBack(),
    emptyPrimaryNeverWipes(),
    confirmedCopySurvives(),
    copiesRankTruly(),
  ];
}

/** What must come to hold once the faults have ended. Gives the first thing that does not yet. */
export function findDisagreement(nodes) {
  return noReplicaChains(nodes) ?? viewsAgree(nodes) ?? oneOwnerPerSlot(nodes);
}
