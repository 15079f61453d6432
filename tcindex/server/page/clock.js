// The picker of a rule's clock.

import { picker } from "./controls.js";
import { editRule } from "./edits.js";
import { limitKey } from "./patterns.js";
import { state } from "./state.js";
import { DAY, duration, HOUR } from "./words.js";

const WEEKDAYS = { days: "mon-fri" };
const CLOCKS = {
  "real time": {},
  "weekdays": { calendar: WEEKDAYS },
  "office hours (Mon–Fri, 9–17)": { calendar: { ...WEEKDAYS, hours: "09:00-17:00" } },
  "calendar dates": { clock: "dates" },
  "business dates (Mon–Fri)": { calendar: WEEKDAYS, clock: "dates" },
};

const keysOf = ({ calendar, clock }) => ({ calendar, clock });
const calendarOf = ({ calendar }) => (typeof calendar === "string" ? state.document.calendars?.[calendar] : calendar);

// A calendar with hours refuses days, and a count of dates anything less.
export function limitText(millis, rule) {
  if (rule.clock === "dates") return `${Math.ceil(millis / DAY)}d`;
  return duration(millis, { parts: 5, days: !calendarOf(rule)?.hours });
}

function convertedLimit(rule, clock) {
  const key = limitKey(rule);
  const sizes = { d: DAY, h: HOUR, m: HOUR / 60, s: 1000 };
  const parts = [...String(rule[key]).matchAll(/(\d+) ?(d(?:ays?)?|h(?:ours?)?|m(?:inutes?)?|s(?:econds?)?)\b ?/g)];
  if (!parts.length || parts.map(([whole]) => whole).join("") !== rule[key]) return {};
  return { [key]: limitText(parts.reduce((sum, [, amount, unit]) => sum + amount * sizes[unit[0]], 0), clock) };
}

export function clockPicker(rule) {
  const named = Object.keys(state.document.calendars || {}).map((name) => [`the calendar ${name}`, { calendar: name }]);
  const clocks = new Map([...Object.entries(CLOCKS), ...named]);
  const same = ([, keys]) => JSON.stringify(keysOf(keys)) === JSON.stringify(keysOf(rule));
  const pick = (name) => editRule({ ...keysOf(clocks.get(name)), ...convertedLimit(rule, clocks.get(name)) });
  return picker("Clock", [...clocks.keys()], [...clocks].find(same)?.[0] ?? "the clock in the YAML", pick, "verb");
}
