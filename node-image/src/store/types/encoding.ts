import type { Entry } from "../entry.ts";
import { ValueType } from "../record.ts";
import { HashView } from "./hash-view.ts";
import { SetView } from "./set-view.ts";
import { SortedSetView } from "./sorted-set-view.ts";

/** What OBJECT ENCODING says of a collection: the name of the encoding that Redis 7.0 would have chosen. */
export function collectionEncoding(entry: Entry): string {
  switch (entry.type) {
    case ValueType.list:
      return "quicklist";
    case ValueType.set:
      return new SetView().open(entry).isCompact ? "intset" : "hashtable";
    case ValueType.hash:
      return new HashView().open(entry).isCompact ? "listpack" : "hashtable";
    case ValueType.zset:
      return new SortedSetView().open(entry).isCompact ? "listpack" : "skiplist";
    default:
      return "stream";
  }
}
