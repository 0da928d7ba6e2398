import assert from "node:assert/strict";
import * as fc from "fast-check";
import { latestSlot } from "./_slots.ts";
import { readSchedule } from "./schedule.ts";
import { CLOCK_CHANGES, cronLines } from "./testdata/specs.ts";

const MINUTE = 60_000;
const DAY = 86_400_000;

/** Each minute of the five days around `day`, with what the zone's clocks show. */
function readings(timeZone, day) {
  const format = new Intl.DateTimeFormat("sv", {
    timeZone,
    dateStyle: "short",
    timeStyle: "short",
  });
  return Array.from({ length: 5 * 1440 }, (_, index) => {
    const instant = Date.parse(day) - 2 * DAY + index * MINUTE;
    return { instant, wall: Date.parse(`${format.format(instant).replace(" ", "T")}Z`) };
  });
}

/** The rule for clock changes, applied minute by minute. */
function bruteForce(line, minutes) {
  const slots = new Set();
  let furthest = minutes[0].wall - MINUTE;
  for (const { instant, wall } of minutes) {
    for (let skipped = furthest + MINUTE; skipped < wall && !line.followsClock; skipped += MINUTE) {
      if (line.matches(new Date(skipped))) slots.add(instant);
    }
    if ((line.followsClock || wall > furthest) && line.matches(new Date(wall))) {
      for (const second of line.seconds) slots.add(instant + second * 1000);
    }
    furthest = Math.max(furthest, wall);
  }
  return [...slots];
}

function slotsOf(line, timeZone) {
  try {
    return readSchedule(line.spec, { timeZone }, "").slots;
  } catch (error) {
    assert.match(error.message, /never due/);
    fc.pre(false);
  }
}

for (const [timeZone, day] of CLOCK_CHANGES) {
  Deno.test(`agrees with a minute-by-minute search in ${timeZone} around ${day}`, () => {
    const minutes = readings(timeZone, day);
    assert.equal(
      new Set(minutes.map(({ instant, wall }) => wall - instant)).size,
      2,
      "clocks change",
    );
    const [start, end] = [minutes[0].instant - 1, minutes.at(-1).instant + MINUTE - 1];
    const change = minutes.find(({ instant, wall }) =>
      wall - instant !== minutes[0].wall - start - 1
    );
    const nearChange = fc.integer({ min: -7200, max: 7200 }).map((s) => change.instant + s * 1000);
    const times = fc.array(fc.oneof(nearChange, fc.integer({ min: start, max: end })), {
      minLength: 8,
    });

    fc.assert(
      fc.property(cronLines, times, (line, times) => {
        const slots = slotsOf(line, timeZone);
        const expected = bruteForce(line, minutes);
        let slot = start;
        assert.equal(expected.find((wanted) => (slot = slots.next(slot)) !== wanted), undefined);
        assert.ok(slots.next(slot) > end);
        for (const time of times) {
          const passed = expected.findLastIndex((slot) => slot <= time) + 1;
          assert.equal(slots.count(start, time), passed);
          assert.equal(slots.count(time, end), expected.length - passed);
          if (passed < expected.length) assert.equal(slots.next(time), expected[passed]);
          if (passed > 0) assert.equal(latestSlot(slots, time), expected[passed - 1]);
        }
      }),
      { seed: Date.parse(day) / DAY, numRuns: 60 },
    );
  });
}

Deno.test("finds the date that a day-by-day search finds, in any century", () => {
  const zones = fc.constantFrom("UTC", "Europe/Berlin", "Pacific/Auckland");
  fc.assert(
    fc.property(
      cronLines,
      zones,
      fc.integer({ min: -100_000, max: 200_000 }),
      (line, zone, from) => {
        const spec = `0 0 12 ${line.spec.split(" ").slice(3).join(" ")}`;
        const format = new Intl.DateTimeFormat("sv", {
          timeZone: zone,
          dateStyle: "short",
          timeStyle: "medium",
        });
        // Noon has passed on the day before in each of these zones, and has not come on this one.
        const slot = slotsOf({ spec }, zone).next(from * DAY - 3 * 3_600_000);
        let day = from;
        while (!line.matchesDate(new Date(day * DAY))) day++;
        assert.equal(
          format.format(slot),
          `${new Date(day * DAY).toISOString().slice(0, 10)} 12:00:00`,
        );
      },
    ),
    { seed: 6, numRuns: 500 },
  );
});
