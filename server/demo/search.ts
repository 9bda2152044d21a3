import MiniSearch from "minisearch";
import type { DemoDocument } from "./documents.js";

export interface Hit {
  readonly document: DemoDocument;
  /** The principal that opened it. */
  readonly openedBy: string;
  readonly terms: readonly string[];
}

/** Trims first and indexes after, so that hidden documents cannot even sway the order of the hits. */
export function search(documents: readonly DemoDocument[], principals: readonly string[], query: string): Hit[] {
  const held = new Set(principals);
  const readable = documents.flatMap((document) => {
    const openedBy = document.allow.find((entry) => held.has(entry));
    return openedBy === undefined || document.deny.some((entry) => held.has(entry))
      ? []
      : [{ document, openedBy, terms: [] }];
  });
  if (query.trim() === "") return readable;

  const index = new MiniSearch<DemoDocument>({ fields: ["title", "text"] });
  index.addAll(readable.map(({ document }) => document));
  return index
    .search(query, { prefix: true, combineWith: "AND", boost: { title: 3 } })
    .flatMap(({ id, terms }) =>
      readable.filter(({ document }) => document.id === id).map((hit) => ({ ...hit, terms })),
    );
}
