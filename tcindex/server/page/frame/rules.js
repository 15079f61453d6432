// The list of rules with their rates. Checking them all also finds the file's problems.

import { ask } from "./api.js";
import { button, empty, panel, roving } from "./controls.js";
import { element } from "../dom.js";
import { addRule, offerUndo } from "./edits.js";
import { idOf } from "./identity.js";
import { hasOwnName } from "./naming.js";
import { lookOf, rateOf } from "../rule/finding.js";
import { inWords } from "../rule/prose.js";
import { change, judging, on, ruleAt, state } from "./state.js";
import { counted, lineOf, number, share } from "./words.js";

const lastAccepted = new WeakMap();
const list = panel("rules", {
  view: ["explore", "rule", "yaml"],
  after: ["lines", "slice", "now", "unreadable"],
  load,
  draw,
});
on(["selected", "view"], list.redraw);

async function load() {
  if (state.unreadable || state.ahead) return [];
  const asked = state.document.rules;
  try {
    const { rules = [] } = state.document.rules.length
      ? await ask("check", { ...judging(), cases: 0, exceptions: true }, state.text)
      : {};
    change({ problems: [] });
    nameTwins(asked, rules);
    rules.forEach((found, at) => asked[at] && mindExceptions(idOf(asked[at]), found));
    return rules;
  } catch (refusal) {
    if (refusal.status !== 400) throw refusal;
    if (!state.unreadable) change({ problems: refusal.problems });
    return [];
  }
}

// Exceptions go by name, and alone in a request, the second of two like rules would have the name of the first.
function nameTwins(rules, results) {
  const twins = results.map(({ name }, at) => [rules[at], name]).filter(([rule, name]) =>
    !rule?.name && / #\d+$/.test(name)
  );
  if (twins.some(([rule]) => !state.numbered.has(rule)) || twins.length !== state.numbered.size) {
    change({ numbered: new Map(twins) });
  }
}

function mindExceptions(id, { name, accepted_count: count }) {
  const before = lastAccepted.get(id);
  lastAccepted.set(id, { name, count });
  if (!before || before.name === name || count >= before.count) return;
  const lost = counted(before.count - count, "accepted case"), file = state.outline.exceptions.name;
  offerUndo(`The rule has lost ${lost}, which ${file} lists under the name “${before.name}”.`, "exceptions");
}

function draw(results) {
  const atFault = new Set(state.problems.map((text) => ruleAt(lineOf(text))));
  const rows = state.document.rules.map((rule, selected) => {
    const found = results[selected];
    const rate = found
      ? element(`b.${lookOf(found)}`, share(...rateOf(found)))
      : element("b.bad", atFault.has(selected) ? "error" : "");
    const current = state.view === "rule" && selected === state.selected;
    const onclick = () => change({ selected, view: "rule" });
    return element(
      "button.row",
      { onclick, "aria-current": current, "data-key": `rule ${selected}` },
      element(
        "span",
        String(hasOwnName(rule) ? inWords(rule) : rule.name ?? inWords(rule)),
        found?.accepted_count > 0 && element("small.quiet", ` ${number(found.accepted_count)} accepted`),
      ),
      rate,
    );
  });
  const [[first] = [], [second] = [first]] = state.outline.activities;
  return [
    rows.length
      ? roving(element("ul", rows.map((row) => element("li", row))), rows, 1)
      : empty("No rules yet. Click a suggestion, or an arrow of the map."),
    button("New rule", () => addRule({ pattern: "response", source: first, target: second }, { anew: true }), {
      disabled: !first,
    }),
  ];
}
