import type { User } from "./user.ts";

/** Who a client is. */
export class ClientAccess {
  /** Undefined for the primary's link and the node's own clients, which may do anything. */
  user: User | undefined;
  #authenticated = true;
  readonly #defaultUser: User;

  constructor(defaultUser: User, isOutsider: boolean) {
    this.#defaultUser = defaultUser;
    if (isOutsider) this.logOut();
  }

  get mustAuthenticate(): boolean {
    return !this.#authenticated && !this.#defaultUser.open;
  }

  logIn(user: User): void {
    this.user = user;
    this.#authenticated = true;
  }

  /** Back to the state of a new connection. */
  logOut(): void {
    this.user = this.#defaultUser;
    this.#authenticated = this.#defaultUser.open;
  }
}
