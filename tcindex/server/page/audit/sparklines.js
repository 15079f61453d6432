// A rule's rate as a small line: over the kept runs or, until there are some, over the log's own time.

import { element, shape, show } from "../dom.js";
import { ask } from "../frame/api.js";
import { fileWith, judging } from "../frame/state.js";
import { day, share } from "../frame/words.js";

const WIDTH = 120, HEIGHT = 26, MARGIN = 3, MOST_RUNS = 30;
const waiting = new WeakMap();
let turn = Promise.resolve();

// A trend reads every trigger, so only the rows that can be seen ask for theirs, and one at a time.
const inView = new IntersectionObserver((entries) => {
  for (const { target } of entries.filter(({ isIntersecting }) => isIntersecting)) {
    inView.unobserve(target);
    turn = turn.then(() => target.isConnected && waiting.get(target)()).catch(() => show(target, "–"));
  }
});

export function trendCell({ past, rate }, rule, overRuns) {
  const cell = element("td.trend");
  if (overRuns) {
    const points = past.slice(-MOST_RUNS).map((
      { time, rate, same_rule },
    ) => [day(time), rate, !same_rule && "with another rule or slice"]);
    show(cell, sparkline([...points, ["now", rate]]));
    return cell;
  }
  waiting.set(cell, async () => {
    const { groups } = await ask("trend", { ...judging(), exceptions: true }, fileWith(rule));
    show(
      cell,
      sparkline(
        groups.map((
          { value, violations, triggered, pending },
        ) => [value, triggered ? violations / triggered : null, pending && "not yet final"]),
      ),
    );
  });
  inView.observe(cell);
  return cell;
}

// A point is a label, a rate or null, and any reason why it cannot be compared with the others.
function sparkline(all) {
  const points = all.map((point, at) => [at, ...point]).filter(([, , rate]) => rate !== null);
  if (!points.length) return "–";
  const top = Math.max(...points.map(([, , rate]) => rate)) || 1;
  const x = (at) => MARGIN + ((WIDTH - 2 * MARGIN) * at) / Math.max(all.length - 1, 1);
  const y = (rate) => HEIGHT - MARGIN - ((HEIGHT - 2 * MARGIN) * rate) / top;
  const said = ([, label, rate, caveat]) => `${label}: ${share(rate, 1)}${caveat ? `, ${caveat}` : ""}`;
  const dot = (point) =>
    shape(`circle.${point[3] ? "other" : ""}`, { cx: x(point[0]), cy: y(point[2]), r: 2 }, shape("title", said(point)));
  return shape(
    "svg.sparkline",
    { width: WIDTH, height: HEIGHT, role: "img", "aria-label": `From ${said(points[0])} to ${said(points.at(-1))}` },
    shape("line.grid", { x1: 0, x2: WIDTH, y1: y(0), y2: y(0) }),
    shape("polyline", { points: points.map(([at, , rate]) => `${x(at)},${y(rate)}`).join(" ") }),
    (points.length > 16 ? points.slice(-1) : points).map(dot),
  );
}
