// The rate for each period. A click narrows everything to the cases that started in it.

import { empty, roving } from "../frame/controls.js";
import { element, shape } from "../dom.js";
import { askAbout, rulePanel } from "./finding.js";
import { FLOOR, frame, LEFT, TOP } from "../frame/plot.js";
import { narrow } from "../frame/slice.js";
import { number, share } from "../frame/words.js";

const FEW_CASES = 10;

rulePanel("trend", { load: () => askAbout("trend", { as_slices: true }), draw, resizes: true });

function draw({ period, groups, unit }, width) {
  if (!groups.some(({ triggered }) => triggered)) {
    return empty("No case triggered the rule. Widen the slice, or loosen a condition.");
  }
  const rates = groups.map(({ violations, triggered }) => violations / Math.max(triggered, 1));
  // A period with very few cases must not set the scale.
  const top = Math.max(0, ...rates.filter((_, at) => groups[at].triggered >= FEW_CASES)) || Math.max(...rates) || 1;
  const step = (width - LEFT) / groups.length;
  const bars = groups.map(({ triggered }, at) => {
    const height = rates[at] && Math.max(2, Math.min(rates[at] / top, 1.08) * (FLOOR - TOP));
    const box = { x: LEFT + at * step, y: FLOOR - height, width: Math.max(step - 1, 1), height };
    return shape(`rect.breaks.${triggered < FEW_CASES ? "faint" : ""}`, box);
  });
  const columns = groups.map(({ value, since, before, violations, triggered, pending }, at) => {
    const caveat = pending ? `; not yet final, with ${number(pending)} pending` : "";
    const text = `${value}: ${share(violations, triggered)}, ${number(violations)} of ${number(triggered)}${caveat}`;
    const onclick = () => narrow({ since, before: before ?? "" });
    const onkeydown = (event) => ["Enter", " "].includes(event.key) && (event.preventDefault(), onclick());
    const box = { x: LEFT + at * step, y: TOP, width: step, height: FLOOR - TOP };
    return shape(
      `rect.column.${pending ? "open" : ""}`,
      box,
      { role: "button", "aria-label": text, "data-key": "period", onclick, onkeydown },
      shape("title", text),
    );
  });
  const pale = groups.some(({ violations, triggered }) => violations && triggered < FEW_CASES);
  const open = groups.some(({ pending }) => pending) ? ", outlined where not yet final" : "";
  return [
    roving(
      frame(width, share(top, 1), groups.map(({ value }) => value), 78, `The rate per ${period}`, bars, columns),
      columns,
    ),
    element(
      "p.quiet",
      `By the ${period} in which the case started${
        pale ? `, pale under ${FEW_CASES} ${unit}` : ""
      }${open}. Click one for just those cases.`,
    ),
  ];
}
