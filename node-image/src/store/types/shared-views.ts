import { Draft, type Holder } from "./holder.ts";

interface View {
  open(holder: Holder): unknown;
}

const views: View[] = [];

/** Marks a view that lives as long as the process, so that commands need not allocate one. */
export function shared<T extends View>(view: T): T {
  views.push(view);
  return view;
}

/** A view keeps the value that it was last opened on alive, even after its key is deleted. This lets go of them all. */
export function closeSharedViews(): void {
  const nothing = new Draft();
  for (const view of views) view.open(nothing);
}
