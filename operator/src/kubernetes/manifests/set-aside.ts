import { DAMAGED_PREFIX } from "../../topology/damage.ts";
import type { Container, PodTemplate } from "../client/kinds.ts";
import { CONTAINER, DATA_FOLDER } from "./names.ts";

/** The pod that could not read its files, and its UID. */
export interface SetAside {
  pod: string;
  instance: string;
}

/** An init container runs again when its host reboots, so the folder's existence says that the work is done. */
const SCRIPT = `[ "$POD_NAME" = "$1" ] && cd ${DATA_FOLDER} && mkdir "$2" || exit 0
for entry in *; do
  case $entry in
    "$2" | lost+found) ;;
    ${DAMAGED_PREFIX}*) rm -rf "./$entry" ;;
    *) mv "./$entry" "$2/" ;;
  esac
done
`;

/** The template with which that pod's successor starts on an empty folder. The shard's other pods start as ever. */
export function settingAside(template: PodTemplate, { pod, instance }: SetAside): PodTemplate {
  const spec = template.spec!;
  const server = spec.containers.find(({ name }) => name === CONTAINER)!;
  const shared = Object.entries(server).filter(([field]) =>
    ["image", "imagePullPolicy", "env", "resources", "volumeMounts", "securityContext"].includes(field),
  );
  const container: Container = {
    ...Object.fromEntries(shared),
    name: "set-aside",
    command: ["sh", "-c", SCRIPT, "sh", pod, DAMAGED_PREFIX + instance],
  };
  return { ...template, spec: { ...spec, initContainers: [container, ...(spec.initContainers ?? [])] } };
}
