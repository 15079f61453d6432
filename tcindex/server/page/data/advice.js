// The library's messages name flags. Here they name the page's controls instead.

import { element } from "../dom.js";
import { button } from "../frame/controls.js";
import { DATES, FIELDS, MODES, SKIP, STORED } from "./options.js";
import { ROLES } from "./roles.js";

const flagOf = (key) => `--${key.replaceAll("_", "-")}`;
const each = (labels, make) => Object.entries(labels).map(([key, label]) => [flagOf(key), make(label)]);

// For each flag its words, and the label of its control.
const CONTROLS = new Map([
  ...each(ROLES, (role) => [`“${role}” above the column`]),
  ...each(FIELDS, ([label]) => [`“${label}”`, label]),
  ...each(MODES, (mode) => [`“${mode}”`, STORED]),
  ["--day-first", ["“Day first”", DATES]],
  ["--month-first", ["“Month first”", DATES]],
  ["--skip-bad-rows", [`“${SKIP}”`, SKIP]],
]);
const REWORDED = [
  [/--step NAME=COLUMN and --case choose/, "the pickers above the columns choose"],
  [/ \(--order none keeps [^)]*\)/, ""],
  [/Name it with (?=--(case|activity|timestamp))/, "Pick "],
  [/name its (columns of times|steps) with --step/, "pick “Step” above each column of times"],
  [/(?<= --\S+) and (?=--(activity|timestamp)\b)/g, ", and "],
  [/--(?:case|activity|timestamp|step) (?:'[^']*'|\S+)(?= --)/g, "$&,"],
  [/\bPass (?=--|an earlier)/g, "Choose "],
  [/\bpass (?=--)/g, "choose "],
  [/\bthe flags\b/g, "your choices"],
];

function reach(label) {
  const control = document.querySelector(`#data [aria-label="${label}"]`);
  control.closest("details")?.setAttribute("open", "");
  control.focus();
}

export function advice(message) {
  const text = REWORDED.reduce((text, [pattern, words]) => text.replace(pattern, words), message);
  // What is quoted is the user's own.
  return text.split(/((?<=^|[ (])(?:'[^']*'|--[a-z-]+))/).map((part) => {
    const [words = part, label] = CONTROLS.get(part) ?? [];
    return label ? button(words, () => reach(label), { class: "plain" }) : words;
  });
}

const LISTS = {
  sheet: /(?:sheets that could be the log|other sheets were passed over): (.*)/,
  object_type: /Choose the cases with --object-type: (.*)/,
  events: /Its lists of objects are (.*)/,
};

// A button for each sheet, object type or list that the message offers.
export function offers(message, pick) {
  return Object.entries(LISTS).map(([key, pattern]) => {
    const quoted = [...message.match(pattern)?.[1].matchAll(/'([^']*)'|"([^"]*)"/g) ?? []];
    const names = quoted.map(([, single, double]) => single ?? double).filter((name) => !/\\|…$/.test(name));
    return names.length > 0 &&
      element("span.controls", names.map((name) => button(`Read ${name}`, () => pick(key, name))));
  });
}
