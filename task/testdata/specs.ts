// Random cron lines, each with what it means, worked out without the parser.
import * as fc from "fast-check";

const range = (from, to, step = 1) =>
  Array.from({ length: Math.floor((to - from) / step) + 1 }, (_, index) => from + index * step);

function field(min, max, ...extras) {
  const value = fc.oneof(fc.integer({ min, max }), fc.integer({ min, max: min + 3 }), fc.constant(max));
  const step = fc.integer({ min: 1, max: Math.ceil(max / 2) });
  const among = (text, values) => ({ text, has: (value) => values.includes(value) });
  const item = fc.oneof(
    value.map((only) => among(`${only}`, [only])),
    fc.tuple(value, step).map(([from, by]) => among(`${from}/${by}`, range(from, max, by))),
    fc.tuple(value, value, step).map(([a, b, by]) => {
      const values = a <= b ? range(a, b) : [...range(a, max), ...range(min, b)];
      return among(`${a}-${b}/${by}`, values.filter((_, index) => index % by === 0));
    }),
    ...extras,
  );
  return fc.oneof(
    fc.constant(among("*", range(min, max))),
    step.map((by) => among(`*/${by}`, range(min, max, by))),
    item,
    fc.array(item, { minLength: 2, maxLength: 3 }).map((items) => ({
      text: items.map(({ text }) => text).join(","),
      has: (value, date) => items.some((item) => item.has(value, date)),
    })),
  );
}

const lastDay = fc.constant({
  text: "L",
  has: (_day, date) => new Date(date.getTime() + 86_400_000).getUTCDate() === 1,
});
const nthWeekday = fc.tuple(fc.nat(6), fc.integer({ min: 1, max: 5 })).map(([weekday, week]) => ({
  text: `${weekday}#${week}`,
  has: (value, date) => value === weekday && Math.ceil(date.getUTCDate() / 7) === week,
}));
const shifted = (date, days) => new Date(date.getTime() + days * 86_400_000);
const lengthOf = (date) => new Date(Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + 1, 0)).getUTCDate();
const beforeLastDay = fc.integer({ min: 1, max: 30 }).map((back) => ({
  text: `L-${back}`,
  has: (day, date) => day === lengthOf(date) - back,
}));
const nearestWorkday = fc.constantFrom(1, 2, 15, 28, 29, 30, 31, "L").map((wanted) => ({
  text: `${wanted}W`,
  has: (day, date) => {
    const target = wanted === "L" ? lengthOf(date) : wanted;
    if (target > lengthOf(date) || Math.abs(day - target) > 2) return false;
    const isWorkday = (other) =>
      other >= 1 && other <= lengthOf(date) && shifted(date, other - day).getUTCDay() % 6 !== 0;
    return day === [0, -1, 1, -2, 2].map((by) => target + by).find(isWorkday);
  },
}));
const lastWeekday = fc.tuple(fc.nat(6), fc.constantFrom("L", "#L")).map(([weekday, suffix]) => ({
  text: `${weekday}${suffix}`,
  has: (value, date) => value === weekday && shifted(date, 7).getUTCMonth() !== date.getUTCMonth(),
}));
const any = { text: "*", has: () => true };
const often = (arbitrary) => fc.oneof(fc.constant(any), arbitrary);

/** `matches` takes a Date whose UTC fields are the reading of the wall clock, to the minute. */
export const cronLines = fc.tuple(
  field(0, 59),
  field(0, 59),
  field(0, 23),
  often(field(1, 31, lastDay, beforeLastDay, nearestWorkday)),
  often(field(1, 12)),
  often(field(0, 6, nthWeekday, lastWeekday)),
).map((fields) => {
  const [second, minute, hour, day, month, weekday] = fields;
  const needsBoth = day.text.startsWith("*") || weekday.text.startsWith("*");
  const matchesDate = (date) => {
    const byDay = day.has(date.getUTCDate(), date);
    const byWeekday = weekday.has(date.getUTCDay(), date);
    return month.has(date.getUTCMonth() + 1) && (needsBoth ? byDay && byWeekday : byDay || byWeekday);
  };
  return {
    spec: fields.map(({ text }) => text).join(" "),
    seconds: range(0, 59).filter((value) => second.has(value)),
    followsClock: hour.text.startsWith("*"),
    matchesDate,
    matches: (date) =>
      minute.has(date.getUTCMinutes()) && hour.has(date.getUTCHours()) && matchesDate(date),
  };
});

/** Days on which clocks change: at 2, at midnight, by half an hour, by two hours, by a whole day. */
export const CLOCK_CHANGES = [
  ["America/New_York", "2027-03-14"],
  ["America/New_York", "2027-11-07"],
  ["America/Havana", "2024-03-10"],
  ["America/Havana", "2024-11-03"],
  ["America/Santiago", "2024-04-07"],
  ["America/Santiago", "2024-09-08"],
  ["Asia/Beirut", "2024-03-31"],
  ["Africa/Cairo", "2024-11-01"],
  ["Australia/Lord_Howe", "2027-04-04"],
  ["Australia/Lord_Howe", "2027-10-03"],
  ["Pacific/Chatham", "2027-09-26"],
  ["America/St_Johns", "2006-10-29"],
  ["Antarctica/Troll", "2027-10-31"],
  ["Pacific/Apia", "2011-12-30"],
];
