import { z } from "zod";

const NUMBER = "([0-9]+(?:\\.[0-9]+)?)";
const BYTES = new RegExp(`^${NUMBER}([kKMGT]|[KMGT]i|[kKmMgGtT][bB])?$`);
const QUANTITY = new RegExp(`^${NUMBER}([mkKMGT]|[KMGT]i|[kKmMgGtT][bB])?$`);

/** Redis's `1gb` and Kubernetes' `1Gi` are the same size; so are their `1k` and `1K`. */
function inKubernetesUnits(value: string | number): string {
  return String(value)
    .replace(/([kmgt])b$/i, (_, prefix: string) => `${prefix.toUpperCase()}i`)
    .replace(/K$/, "k");
}

/** The bytes in a size such as `512Mi`, `1gb` or `1500000`, or undefined when it is not one. */
export function bytesOf(size: string): number | undefined {
  // Kubernetes stores a size such as 0.1Gi in thousandths of a byte.
  if (/^[0-9]+m$/.test(size)) return Math.ceil(Number.parseInt(size) / 1000);
  const match = BYTES.exec(size);
  if (!match) return undefined;
  const unit = match[2] ?? "";
  const power = unit === "" ? 0 : "KMGT".indexOf(unit.charAt(0).toUpperCase()) + 1;
  return Math.ceil(Number(match[1]) * (unit.length === 2 ? 1024 : 1000) ** power);
}

function amount(form: RegExp, fix: string) {
  const error = (issue: { input?: unknown }) => `${JSON.stringify(issue.input)} is not ${fix}`;
  return z
    .union([z.number(), z.string()], { error: (issue) => (issue.input === undefined ? undefined : error(issue)) })
    .refine((value) => form.test(String(value)), { error })
    .transform(inKubernetesUnits);
}

export const byteSize = () =>
  amount(BYTES, "a size; use a number and a unit, such as 512Mi or 2Gi").meta({
    "x-kubernetes-int-or-string": true,
    pattern: BYTES.source,
  });

/** Left untyped in the CRD, so that `cpu: 0.5` is accepted as it is on a pod. */
export const quantity = () =>
  amount(QUANTITY, "a quantity; use a form such as 500m, 2 or 1Gi").meta({
    "x-kubernetes-preserve-unknown-fields": true,
    pattern: QUANTITY.source,
  });
