// All rules at a glance: passed or failed, the rate, its trend, what is new, and how fresh the data is.

import { element, show } from "../dom.js";
import { button, picker, rateCell } from "../frame/controls.js";
import { notify } from "../frame/notices.js";
import { change, state } from "../frame/state.js";
import { ago, counted, day, number, sentence } from "../frame/words.js";
import { isSure, rateOf } from "../rule/finding.js";
import { askAudit, auditPanel, eventDay, hasRules, noRules } from "./asking.js";
import { keepRun } from "./runs.js";
import { trendCell } from "./sparklines.js";

auditPanel("overview", { view: "overview", load: () => (hasRules() ? askAudit("overview") : {}), draw });

const toWorklist = (kind, rule = "") => () => change({ view: "worklist", kind, of: rule, search: "", page: 0 });

const inDoubt = (count) => count && `${counted(count, "rule")} ${count > 1 ? "are" : "is"} in doubt`;

function draw({ rules, data, freshness, runs, baseline }) {
  if (!rules) return noRules();
  const failed = rules.filter((rule) => rule.fails).length;
  const total = (name) => rules.reduce((sum, rule) => sum + (rule[name] ?? 0), 0);
  const general = rules[0].warnings.filter((text) => rules.length > 1 && rules.every((r) => r.warnings.includes(text)));
  const doubts = data.notes.length
    ? `the data has ${counted(data.notes.length, "note")}`
    : !failed && inDoubt(rules.filter((rule) => !isSure(rule)).length);
  return [
    element(
      "h2.verdict",
      element(`span.badge.${failed ? "failed" : doubts ? "doubtful" : "passed"}`, failed ? "Failed" : "Passed"),
      ` ${failed ? `${number(failed)} of ${counted(rules.length, "rule")} failed` : "No rule failed"}`,
      doubts ? `, ${failed ? "and" : "but"} ${doubts}` : "",
    ),
    data.notes.map((text) => element("p.warning.data-note", sentence(text))),
    element("p.quiet", { id: "freshness" }, freshnessText(freshness)),
    tiles({ new: baseline && total("new"), flagged: total("violations"), accepted: total("accepted") }),
    comparing(runs, baseline, total("cleared")),
    general.filter((text) => !data.notes.includes(text)).map((text) => element("p.warning", sentence(text))),
    table(rules, baseline, general),
  ];
}

// Due times take longer to work out, so that tile fills in later.
function tiles(counts) {
  const tile = (kind, figure, text = kind) =>
    button([figure, " ", text], toWorklist(kind), { class: "tile", "data-key": `tile ${kind}` });
  const due = element("b", "…"), filled = (text) => show(due, text);
  if (state.now) {
    askAudit("worklist", { limit: 0, due_within: state.horizon })
      .then((found) => filled(number(found.counts.due)), () => filled("–"));
  }
  const [isNew, ...others] = Object.entries(counts).map(([kind, count]) =>
    count !== null && tile(kind, element("b", number(count)))
  );
  return element("div.tiles", isNew, state.now ? tile("due", due, "due soon") : null, others);
}

function freshnessText({ last_event, last_ingest }) {
  const files = last_ingest?.files.map(({ name }) => name.split("/").pop()) ?? [];
  const names = files.slice(0, 2).join(", ") + (files.length > 2 ? " and others" : "");
  return [
    last_event ? `The latest event is of ${eventDay(last_event)}, ${ago(last_event)}.` : "The index has no events.",
    last_ingest && ` ${names} came in ${ago(last_ingest.time)}.`,
  ];
}

function comparing(runs, baseline, cleared) {
  const choices = runs.map(({ name, time }) => [name, `the run of ${day(time, true)}`]).reverse();
  const keep = async () => {
    try {
      change({ baseline: await keepRun() });
      notify("run", "This run is kept, and the page now compares with it.");
    } catch (refusal) {
      notify("run", `The run was not kept. ${sentence(refusal.message)}`);
    }
  };
  return element(
    "div.controls",
    runs.length
      ? [
        "Compared with",
        picker(
          "Compared with",
          [...choices, ["none", "no run"]],
          baseline ?? "none",
          (baseline) => change({ baseline }),
        ),
        baseline && element("span.quiet", `${number(cleared)} cleared since. Only new cases fail a rule.`),
      ]
      : element("span.quiet", "There is no earlier run to compare with."),
    state.outline.writable && button("Keep this run", keep),
  );
}

function passedAlthough({ fails, violations, new: isNew }) {
  if (fails || !violations) return "";
  return isNew === 0 ? " It passes, since no case is new." : " It passes, since its rate is tolerated.";
}

function table(rules, baseline, general) {
  const overRuns = rules.some(({ past }) => past.length > 1);
  const count = (figure, kind, rule) =>
    element(
      "td.number",
      { "data-label": kind },
      figure
        ? button(number(figure), toWorklist(kind, rule.name), {
          class: "plain",
          "data-key": `${kind} ${rule.name}`,
          "aria-label": `${number(figure)} ${kind} by ${rule.name}`,
        })
        : "0",
    );
  const row = (rule, selected) => {
    const passed = [isSure(rule) ? "passed" : "doubtful", "Passed"];
    const [look, word] = rule.fails ? ["failed", "Failed"] : rule.triggered ? passed : ["", "Untested"];
    return element(
      "tr",
      element("td", element(`span.badge.${look}`, word)),
      element(
        "th",
        { scope: "row" },
        button(rule.name, () => change({ view: "rule", selected }), { class: "plain" }),
        element("small.quiet", rule.sentence, passedAlthough(rule)),
        rule.warnings.filter((text) => !general.includes(text)).map((text) => element("small.warning", sentence(text))),
      ),
      rateCell(...rateOf(rule)),
      trendCell(rule, { ...state.document.rules[selected], name: rule.name }, overRuns),
      baseline && count(rule.new, "new", rule),
      count(rule.violations, "flagged", rule),
    );
  };
  const heads = ["Result", "Rule", "Rate", overRuns ? "Over the runs" : "Over time", baseline && "New", "Flagged"];
  const head = (text, at) => element(`th.${at > 1 && at !== 3 ? "number" : ""}`, { scope: "col" }, text);
  const rows = rules.map((rule, at) => [rule, at]).sort(([one], [other]) => other.fails - one.fails);
  return element(
    "table.overview.cards",
    element("thead", element("tr", heads.filter(Boolean).map(head))),
    element("tbody", rows.map((each) => row(...each))),
  );
}
