import { PLANTED } from "../cluster/planted.ts";
import { simulate } from "../runner.ts";

await simulate({
  about: "Runs the operator, the cluster protocol and replication through random edits and faults on virtual time.",
  script: "simulate:operator",
  plants: PLANTED,
  load: () => import("./seed.ts"),
});
