import { simulate } from "../runner.ts";
import { PLANTED } from "./planted.ts";

await simulate({
  about: "Runs the cluster protocol and replication through random faults on virtual time.",
  script: "simulate",
  plants: PLANTED,
  load: () => import("./seed.ts"),
});
