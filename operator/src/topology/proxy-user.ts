import { createHmac } from "node:crypto";
import { PROXY_USER } from "../api/spec.ts";
import type { Access, User } from "./platform.ts";

/** The proxy's own login, which can only read the layout. Its passwords follow the operator's, and so change with them. */
export function proxyUser({ operator }: Pick<Access, "operator">): User {
  const passwords = operator.map((password) => createHmac("sha256", password).update(PROXY_USER).digest("hex"));
  return { name: PROXY_USER, passwords, rules: "-@all +cluster|nodes +cluster|info +command" };
}

export function withProxyUser(access: Access): Access {
  return { ...access, users: [...access.users, proxyUser(access)] };
}
