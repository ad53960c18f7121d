import { z } from "zod";
import { cel, count, textLike, textMap } from "./fields.ts";

const NEEDS_HOSTNAME = "type ClusterIP needs a hostname, by which your gateway leads to each pod's Service";

/** Stands for the pod's name in `spec.expose`. */
export const POD_PLACEHOLDER = "{pod}";

export const serviceType = () => z.enum(["ClusterIP", "NodePort", "LoadBalancer"]);

export const addressText = (example: string) =>
  textLike(/^([-A-Za-z0-9.]+|\[[0-9A-Fa-f:.]+\]):[0-9]{1,5}$/, 260, `an address; use HOST:PORT, such as ${example}`);

export const proxyService = z.strictObject({
  type: serviceType().default("ClusterIP").describe("The type of the Service NAME-proxy."),
  annotations: textMap().optional().describe("Annotations of the Service, such as a cloud's load balancer takes."),
});

export const exposeSchema = z
  .strictObject({
    type: serviceType()
      .default("LoadBalancer")
      .describe("The type of each pod's Service, which is named after the pod."),
    hostname: textLike(/^([-a-z0-9.]|\{pod\})+$/, 200, "a host name; use a form such as {pod}.redis.example.com")
      .optional()
      .describe(
        "The name to announce, with {pod} for the pod's. Without it, the load balancer's or the host's address.",
      ),
    port: count(1, 65_535).optional().describe("The port to announce. Without it, the Service's node port or 6379."),
    annotations: textMap()
      .optional()
      .describe("Annotations of each Service. In a value, {pod} stands for the pod's name."),
  })
  .refine(({ type, hostname }) => type !== "ClusterIP" || hostname !== undefined, NEEDS_HOSTNAME)
  .refine(
    ({ type, hostname, port }) =>
      hostname === undefined || hostname.includes(POD_PLACEHOLDER) || (type === "NodePort" && port === undefined),
    "every pod would have the same address; put {pod} in hostname",
  )
  .meta(cel({ rule: "!has(self.type) || self.type != 'ClusterIP' || has(self.hostname)", message: NEEDS_HOSTNAME }));
