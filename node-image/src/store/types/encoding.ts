import { parseInt64 } from "../../protocol/numbers.ts";
import { encodeListpack, type ListpackElement } from "../../protocol/rdb/listpack.ts";
import type { Entry } from "../entry.ts";
import { ValueType } from "../record.ts";
import { HashView } from "./hash-view.ts";
import { ListView } from "./list-view.ts";
import { SetView } from "./set-view.ts";
import { SortedSetView } from "./sorted-set-view.ts";

/** What OBJECT ENCODING says of a collection: the name of the encoding that Redis would have chosen. */
export function collectionEncoding(entry: Entry, listLimit: number): string {
  switch (entry.type) {
    case ValueType.list:
      return fitsOneListpack(new ListView().open(entry), listLimit) ? "listpack" : "quicklist";
    case ValueType.set: {
      const set = new SetView().open(entry);
      return set.isOfIntegers ? "intset" : set.isCompact ? "listpack" : "hashtable";
    }
    case ValueType.hash: {
      const hash = new HashView().open(entry);
      return hash.isCompact ? (hash.isTimed ? "listpackex" : "listpack") : "hashtable";
    }
    case ValueType.zset:
      return new SortedSetView().open(entry).isCompact ? "listpack" : "skiplist";
    default:
      return "stream";
  }
}

/** `list-max-listpack-size` is a number of items or, from -1 to -5, a size from 4 to 64 KiB. */
function fitsOneListpack(list: ListView, limit: number): boolean {
  const mostBytes = limit >= 0 ? 8192 : 2048 << Math.min(5, -limit);
  if (list.size > (limit >= 0 ? Math.max(1, limit) : mostBytes)) return false;
  const items: ListpackElement[] = [];
  for (let index = 0, bytes = 0; index < list.size; index++) {
    const item = list.at(index);
    const integer = parseInt64(item.bytes, item.start, item.end);
    if (integer === undefined && (bytes += item.length) > mostBytes) return false;
    items.push(integer ?? item.text());
  }
  return encodeListpack(items).length <= mostBytes;
}
