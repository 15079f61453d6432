// The selected rule's rate, which also follows a limit while it is being dragged.

import { element } from "../dom.js";
import { askAbout, lookOf, rateOf, RULE_OR_CASES, rulePanel } from "./finding.js";
import { on, selectedRule } from "../frame/state.js";
import { counted, number, sentence, share } from "../frame/words.js";

// Only this rule is sent, but the exceptions are those of all.
const OF_OTHER_RULES = / unused, since there is no rule /;
let tried;
on(RULE_OR_CASES, () => (tried = undefined));

const rate = rulePanel("rate", {
  eager: true,
  async load() {
    try {
      return await askAbout("check", { cases: 0 }, tried);
    } catch (refusal) {
      if (refusal.status !== 400) throw refusal;
      return refusal;
    }
  },
  draw({ problems, rules: [found] = [] }) {
    if (problems) return problems.map((text) => element("p.problem", sentence(text)));
    const { violations, triggered, breaches, triggers, missing, pending_count: pending, accepted_count: accepted } =
      found;
    const { at_least, over, exactly } = selectedRule() ?? {}, rest = violations - missing;
    const others = rest ? `, and in ${number(rest)} one came ${at_least || over || exactly ? "off time" : "late"}` : "";
    const kinds = missing ? `. In ${number(missing)} no partner matches at any delay${others}` : "";
    return [
      element(
        "p",
        element(`strong.figure.${lookOf(found)}`, share(...rateOf(found))),
        Number.isInteger(triggers) && ` ${number(breaches)} failed of the ${counted(triggers, "trigger")};`,
        ` ${number(violations)} flagged of the ${counted(triggered, "case")} that triggered the rule`,
        kinds,
        pending ? `. ${number(pending)} more pending.` : ".",
        accepted ? ` ${number(accepted)} more accepted.` : "",
      ),
      found.warnings.filter((text) => !OF_OTHER_RULES.test(text)).map((text) => element("p.warning", sentence(text))),
    ];
  },
});

export function tryOut(rule) {
  tried = rule;
  rate.reload();
}
