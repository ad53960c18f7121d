import { z } from "zod";

export const API_GROUP = "slotkeeper.dev";
export const API_VERSION = `${API_GROUP}/v1`;

/** A CEL rule that the API server checks. Each repeats a zod refinement, or compares with the stored object. */
export interface CelRule {
  rule: string;
  message: string;
}

/** Schema metadata that puts CEL rules into the CRD. */
export const cel = (...rules: CelRule[]) => ({ "x-kubernetes-validations": rules });

export function count(least: number, most: number) {
  return z
    .int()
    .min(least, { error: (issue) => `${String(issue.input)} is too few; use ${least} or more` })
    .max(most, { error: (issue) => `${String(issue.input)} is too many; use ${most} or fewer` });
}

/** Text of a given form. `fix` completes the sentence "... is not ". */
export function textLike(form: RegExp, longest: number, fix: string) {
  return z
    .string()
    .max(longest)
    .regex(form, { error: (issue) => `${JSON.stringify(issue.input)} is not ${fix}` });
}

/** As `textLike`, for a field that someone may have put a password in: the error does not repeat the text. */
export function discreetTextLike(form: RegExp, longest: number, fix: string) {
  return z.string().max(longest).regex(form, `is not ${fix}`);
}

export const objectName = () =>
  textLike(
    /^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/,
    253,
    "a Kubernetes name; use lower-case letters, digits, dots and hyphens",
  );

export const textMap = () => z.record(z.string(), z.string());

export const timestamp = () => z.string().meta({ format: "date-time" });

/** What this program reads of an object's metadata. Kubernetes validates the rest. */
export const metadata = (name: z.ZodString) =>
  z.looseObject({
    name,
    namespace: z.string().optional(),
    uid: z.string().optional(),
    generation: z.int().optional(),
    resourceVersion: z.string().optional(),
  });
