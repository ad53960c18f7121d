import { connect } from "./api.ts";
import { serveDns } from "./dns.ts";
import { provisionVolumes } from "./volumes.ts";

// What CoreDNS and a volume provisioner do in other clusters; the rig can pull neither's image.
const [state, address] = process.argv.slice(2);
const api = connect(state, address);
serveDns(api, address);
await provisionVolumes(api, state);
