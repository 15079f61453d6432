// The choices that hold for whole files.

import { element } from "../dom.js";
import { picker } from "../frame/controls.js";
import { withoutColumns } from "./roles.js";

// Each with its label and its placeholder.
export const FIELDS = {
  timezone: ["Time zone", "as before, or else UTC"],
  sheet: ["Sheet", "the one with the log"],
  encoding: ["Encoding", "detect"],
  separator: ["Separator", "detect"],
  header_row: ["Header row", "detect"],
  timestamp_format: ["Time format", "detect, or like %d/%m/%Y %H:%M"],
  null: ["Text for no time", "such as not recorded"],
  decimal: ["Decimal mark", "detect"],
  object_type: ["Object type", "for OCEL"],
  events: ["List of events", "for nested JSON"],
};
export const DATES = "Day and month", STORED = "Stored events", SINCE = "Replace since", SKIP = "Skip bad rows";
export const MODES = {
  "": "Add, and update steps",
  append: "Only add",
  replace: "Replace these cases",
  replace_since: "Replace since a time",
};
const OFFERS = {
  timezone: ["UTC", ...Intl.supportedValuesOf("timeZone")],
  encoding: ["utf-8", "cp1252", "cp1250", "cp1251", "shift_jis"],
  separator: [",", ";", "|", "tab"],
  decimal: [".", ","],
};
const OTHER_COLUMNS = ["sheet", "separator", "header_row", "object_type", "events"];

// It reports at once, so that a click on Store cannot overtake what was typed.
export function textField(label, value, onenter, attributes = {}) {
  const onchange = ({ target }) => onenter((target.defaultValue = target.value).trim());
  const named = { "aria-label": label, "data-key": label };
  return element("input", { ...named, value, onchange, autocomplete: "off", spellcheck: "false", ...attributes });
}

export function setting(key, value) {
  return (choices) => ({ ...OTHER_COLUMNS.includes(key) ? withoutColumns(choices) : choices, [key]: value });
}

// `since` is what to start from, if the user wants to replace since some time.
export function options(choices, since, choose) {
  const set = (key) => (value) => choose(setting(key, value === "" ? undefined : value));
  const labelled = (label, ...controls) => element("label", element("span", label), controls);

  function field(key) {
    const [label, placeholder] = FIELDS[key], list = OFFERS[key] && `upload-${key}`;
    const counts = key === "header_row", kind = counts && { type: "number", min: 1 };
    const onenter = (text) => set(key)(counts && text ? Math.trunc(text) : text);
    return labelled(
      label,
      textField(label, choices[key], onenter, { placeholder, list, ...kind }),
      list && element("datalist", { id: list }, OFFERS[key].map((value) => element("option", { value }))),
    );
  }

  const mode = Object.keys(MODES).find((key) => choices[key] !== undefined) ?? "";
  function setMode(key) {
    const value = key === "replace_since" ? since : true;
    choose((latest) => ({ ...latest, [mode]: undefined, ...key && { [key]: value } }));
  }
  const setSince = (time) => choose(setting("replace_since", time));
  const orders = [["", "Detect"], [true, "Day first: 31/12"], [false, "Month first: 12/31"]];
  const onchange = ({ target }) => set("skip_bad_rows")(target.checked || "");
  const skipping = { type: "checkbox", checked: choices.skip_bad_rows, "aria-label": SKIP, "data-key": SKIP, onchange };
  return {
    usual: [
      field("timezone"),
      labelled(DATES, picker(DATES, orders, choices.day_first ?? "", set("day_first"))),
      labelled(STORED, picker(STORED, Object.entries(MODES), mode, setMode)),
      mode === "replace_since" &&
      labelled(SINCE, textField(SINCE, choices.replace_since, setSince, { placeholder: "2025-03-31 08:00" })),
      element("label.tick", element("input", skipping), SKIP),
    ],
    rare: Object.keys(FIELDS).slice(1).map(field),
  };
}
