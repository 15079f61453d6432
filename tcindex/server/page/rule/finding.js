// What the panels about the selected rule share.

import { ask } from "../frame/api.js";
import { panel } from "../frame/controls.js";
import { fileWith, judging, selectedRule, state } from "../frame/state.js";

export const RULE_OR_CASES = ["document", "selected", "slice", "now", "numbered"];

// What a rule's rate is made of.
export const rateOf = (found) => [found.breaches ?? found.violations, found.triggers ?? found.triggered];

// A pass is green only if some case put the rule to the test, and nothing speaks against the answer.
export const isSure = (found) => found.triggered > 0 && !found.warnings.length;
export const lookOf = (found) => (found.fails ? "bad" : isSure(found) ? "good" : "");

export function askAbout(path, parameters = {}, rule = selectedRule()) {
  return rule && !state.unreadable
    ? ask(path, { ...judging(), exceptions: true, ...parameters }, fileWith(rule))
    : null;
}

export function rulePanel(id, { after = [], ...rest }) {
  return panel(id, { view: "rule", after: [...RULE_OR_CASES, ...after], ...rest });
}
