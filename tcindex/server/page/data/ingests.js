// The files that the index was last fed.

import { element } from "../dom.js";
import { ask } from "../frame/api.js";
import { panel } from "../frame/controls.js";
import { counted, day, number } from "../frame/words.js";
import { inBrief } from "./outcome.js";

const NAMED_FILES = 5;

function row({ time, files, counts }) {
  const file = ({ name, rows, skipped, sha256 }) =>
    element(
      "div",
      { title: sha256 && `SHA-256 ${sha256}` },
      name,
      element("span.quiet", ` ${counted(rows, "row")}${skipped ? `, of which ${number(skipped)} skipped` : ""}`),
    );
  const more = files.length > NAMED_FILES && `and ${counted(files.length - NAMED_FILES, "more file")}`;
  const cells = [day(time, true), [files.slice(0, NAMED_FILES).map(file), more], inBrief(counts)];
  return element("tr", cells.map((cell) => element("td", cell)));
}

function draw({ total, ingests }) {
  const heads = ["When", "Files", "Changes"].map((text) => element("th", { scope: "col" }, text));
  return total > 0 && [
    element("h2", "Stored so far"),
    element("table.overview", element("tr", heads), ingests.map(row)),
    total > ingests.length && element("p.quiet", `And ${counted(total - ingests.length, "earlier ingest")}.`),
  ];
}

export const listIngests = (id) => panel(id, { view: "data", after: [], load: () => ask("ingests"), draw });
