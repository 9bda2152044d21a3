import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { writeSetUp } from "./relay.js";
import { groups } from "./samples.js";

export const ADMIN_SEES = ["Canteen menu", "Server passwords"];
export const GUEST_SEES = ["Canteen menu", "Audit of the admins"];
export const titlesOf = ({ json }) => json.hits.map((hit) => hit.title);

/** The examples' own filter and documents, with an admin who has 5,000 groups. */
export function exampleSetUp(change = () => {}) {
  return writeSetUp({
    users: { alice: { name: "Alice Ng", groups: [...groups(4999), "admins"] }, guest: {} },
    change(settings, place) {
      settings.receiver.filters = parse(readFileSync("examples/claims-relay.yaml", "utf8")).receiver.filters;
      copyFileSync("examples/documents.json", join(place.folder, "documents.json"));
      return change(settings, place);
    },
  });
}
