/** The cluster is moving slots or failing over. Nothing is wrong with the request: try it again later. */
export class ClusterBusyError extends Error {}

/** The backup is incomplete, damaged or unfit for the cluster. Nothing was loaded, and trying again will not help. */
export class BadBackupError extends Error {}

/** Neither keys nor a role were given, or the role could not be assumed. */
export class NoCredentialsError extends Error {}

export function hasCode(error: unknown, code: string): boolean {
  return typeof error === "object" && error !== null && "code" in error && error.code === code;
}
