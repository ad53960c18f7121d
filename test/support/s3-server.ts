import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const S3_CREDENTIALS = { accessKeyId: "test-key", secretAccessKey: "test-secret" };

/** `rclone serve s3` with one bucket. It checks signatures, and keeps each object as a file in `folder`. */
export async function startS3Server({ host = "127.0.0.1" } = {}) {
  const root = mkdtempSync(join(tmpdir(), "slotkeeper-s3-"));
  const bucket = "backups";
  const folder = join(root, "buckets", bucket);
  mkdirSync(folder, { recursive: true });
  const key = `${S3_CREDENTIALS.accessKeyId},${S3_CREDENTIALS.secretAccessKey}`;
  const options = ["--addr", `${host}:0`, "--auth-key", key, "--config", "", "--dir-cache-time", "0s"];
  const server = spawn(
    "rclone",
    ["serve", "s3", ...options, "--cache-dir", join(root, "cache"), join(root, "buckets")],
    {
      stdio: ["ignore", "ignore", "pipe"],
      // On a busy machine, Go's threads wait for one another by yielding, which can stall a request for many seconds.
      env: { ...process.env, GOMAXPROCS: "1", GOGC: "off", GOMEMLIMIT: "1GiB" },
    },
  );
  const exited = once(server, "exit");
  const endpoint = await new Promise<string>((resolve, reject) => {
    let log = "";
    server.stderr.on("data", (chunk) => {
      log += chunk;
      const [, address] = /(http:\/\/[\d.]+:\d+)\//.exec(log) ?? [];
      if (address) resolve(address);
    });
    exited.then(() => reject(new Error(`rclone ended (it needs 1.65 or later):\n${log}`)), reject);
  });
  return {
    location: { endpoint, bucket, region: "us-east-1", credentials: S3_CREDENTIALS },
    folder,
    async stop() {
      server.kill("SIGKILL");
      await exited;
      rmSync(root, { recursive: true, force: true });
    },
  };
}
