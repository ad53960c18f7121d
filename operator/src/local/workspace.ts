import { randomBytes, randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { z } from "zod";

const STATE_FILE = "slotkeeper.json";
const LOCK_FILE = "slotkeeper.lock";

export const MEMBER_FILES = { config: "node.conf", log: "node.log", data: "data" };

const stateSchema = z.object({
  version: z.literal(1),
  name: z.string(),
  id: z.string(),
  /** Whether the members' folders hold data that must be kept. */
  persistent: z.boolean(),
  secrets: z.object({ operator: z.string(), replication: z.string(), cluster: z.string(), password: z.string() }),
  sizes: z.array(z.int().min(0)),
  /** By member, how far its port lies above the first. */
  portOffsets: z.record(z.string(), z.int().min(0)),
  record: z.string().optional(),
  rosters: z.string().optional(),
});

/** What Kubernetes would keep in its API. */
export type LocalState = z.output<typeof stateSchema>;

export function temporaryFolderName(): string {
  return join(tmpdir(), `slotkeeper-${randomBytes(8).toString("hex")}`);
}

/** The folder of a local cluster: its state, and a folder for each member. Nothing else in it is ever touched. */
export class Workspace {
  readonly path: string;
  readonly state: LocalState;
  readonly #lock: number | undefined;

  private constructor(path: string, state: LocalState, lock: number | undefined) {
    this.path = path;
    this.state = state;
    this.#lock = lock;
  }

  static createTemporary(path: string, name: string): Workspace {
    fs.mkdirSync(path, { mode: 0o700 });
    return new Workspace(path, newState(name), undefined);
  }

  /** Carries on with the cluster in the folder, if that kept its data. */
  static async open(folder: string, name: string, persistent: boolean): Promise<Workspace> {
    const path = resolve(folder);
    const lock = await lockFolder(path);
    try {
      const earlier = readState(path);
      refuseOthersData(path, earlier, name, persistent);
      if (earlier?.persistent) return new Workspace(path, earlier, lock);
      const workspace = new Workspace(path, newState(name), lock);
      for (const member of Object.keys(earlier?.portOffsets ?? {})) {
        if (earlier && isMemberOf(earlier.name, member)) workspace.removeMember(member);
      }
      return workspace;
    } catch (error) {
      fs.closeSync(lock);
      throw error;
    }
  }

  save(): void {
    // A temporary cluster never returns, so its state stays in memory.
    if (this.#lock !== undefined) this.writeFile(STATE_FILE, `${JSON.stringify(this.state, null, 2)}\n`);
  }

  /** Replaces a private file in one step, and gives its path. */
  writeFile(name: string, content: string): string {
    const path = join(this.path, name);
    fs.writeFileSync(`${path}.new`, content, { mode: 0o600, flush: this.#lock !== undefined });
    fs.renameSync(`${path}.new`, path);
    return path;
  }

  /** Removes what a node keeps in its folder, and the folder if that was all. */
  removeMember(member: string): void {
    const folder = join(this.path, member);
    for (const entry of Object.values(MEMBER_FILES)) {
      fs.rmSync(join(folder, entry), { recursive: true, force: true, maxRetries: 10 });
    }
    if (fs.existsSync(folder) && fs.readdirSync(folder).length === 0) fs.rmdirSync(folder);
  }

  close(): void {
    if (this.#lock !== undefined) fs.closeSync(this.#lock);
    else fs.rmSync(this.path, { recursive: true, force: true, maxRetries: 10 });
  }
}

function newState(name: string): LocalState {
  const secret = () => randomBytes(24).toString("hex");
  const secrets = { operator: secret(), replication: secret(), cluster: secret(), password: secret() };
  return { version: 1, name, id: randomUUID(), persistent: false, secrets, sizes: [], portOffsets: {} };
}

async function lockFolder(path: string): Promise<number> {
  const { tryLock } = await import("fs-native-extensions");
  let lock: number;
  try {
    fs.mkdirSync(path, { recursive: true });
    lock = fs.openSync(join(path, LOCK_FILE), "a");
  } catch (error) {
    throw new Error(`${path} cannot be used as a folder (${(error as NodeJS.ErrnoException).code}); choose another`);
  }
  if (tryLock(lock)) return lock;
  fs.closeSync(lock);
  throw new Error(`${path} is in use by another slotkeeper up; stop that, or choose another folder`);
}

function readState(path: string): LocalState | undefined {
  const file = join(path, STATE_FILE);
  if (!fs.existsSync(file)) return undefined;
  const text = fs.readFileSync(file, "utf8");
  try {
    return stateSchema.parse(JSON.parse(text));
  } catch {
    throw new Error(`${file} is damaged or from a newer Slotkeeper; put it back, or choose another folder`);
  }
}

function refuseOthersData(path: string, earlier: LocalState | undefined, name: string, persistent: boolean): void {
  if (earlier?.persistent && earlier.name !== name) {
    throw new Error(`${path} holds the data of the cluster ${earlier.name}; use that name, or another folder`);
  }
  if (earlier?.persistent && !persistent) {
    throw new Error(
      `${path} holds data that a memory-only cluster would drop; add spec.storage, or use another folder`,
    );
  }
  const [stranger] = earlier?.name === name ? [] : fs.readdirSync(path).filter((entry) => isMemberOf(name, entry));
  if (stranger) throw new Error(`${join(path, stranger)} is not this cluster's; move it, or use another folder`);
}

function isMemberOf(cluster: string, name: string): boolean {
  return name.startsWith(cluster) && /^-\d+-\d+$/.test(name.slice(cluster.length));
}
