import assert from "node:assert/strict";
import * as fc from "fast-check";
import { merge, toDenoCron, utcCover } from "./_utc_cover.ts";
import { readSchedule } from "./schedule.ts";
import { denoMatcher } from "./testdata/fake_deno_cron.ts";
import { CLOCK_CHANGES, cronLines } from "./testdata/specs.ts";

const DAY = 86_400_000;
const parseSlots = (spec, timeZone) => readSchedule(spec, { timeZone }, "").slots;

Deno.test("the UTC schedule covers every slot, alone and merged with another", () => {
  const intervals = fc.tuple(fc.integer({ min: 1, max: 200 }), fc.constantFrom("s", "m", "h", "d"));
  const specs = fc.oneof(
    { arbitrary: cronLines.map(({ spec }) => spec), weight: 5 },
    { arbitrary: intervals.map((parts) => `@every ${parts.join("")}`), weight: 1 },
  );
  const places = fc.constantFrom(...CLOCK_CHANGES, ["UTC", "2027-01-01"], [
    "Asia/Kolkata",
    "2028-02-29",
  ]);
  const laterDays = fc.array(fc.double({ min: 0, max: 27 * 365, noNaN: true }), { minLength: 10 });
  const other = utcCover(parseSlots("0 0 0 29 2 *", "UTC"), 0);

  fc.assert(
    fc.property(
      specs,
      places,
      fc.nat(400),
      laterDays,
      (spec, [zone, day], daysBefore, laterDays) => {
        let slots;
        try {
          slots = parseSlots(spec, zone);
        } catch {
          fc.pre(false);
        }
        const now = Date.parse(day) - (daysBefore + 1) * DAY;
        const cover = utcCover(slots, now);
        const matchers = [cover, merge(other, cover)].map((each) => denoMatcher(toDenoCron(each)));
        // Each quarter of an hour around the clock change, and some slots on random later days.
        const around = Array.from(
          { length: 192 },
          (_, index) => Date.parse(day) - DAY + index * 900_000 - 1,
        );
        for (let time of [now, ...around, ...laterDays.map((days) => now + days * DAY)]) {
          for (let count = 0; count < 3; count++) {
            time = slots.next(time);
            if (time > now + 28 * 365 * DAY) break;
            assert.ok(matchers.every((matches) => matches(time)), new Date(time).toISOString());
          }
        }
      },
    ),
    { seed: 6, numRuns: 500 },
  );
});

Deno.test("the UTC schedule holds few other minutes", () => {
  const cases = [
    ["*/5 * * * * *", "Europe/Berlin", "* * * * *"],
    ["30 0 9 * * SUN", "UTC", "0 9 * * SUN"],
    ["0 0 3 * * MON", "Asia/Tokyo", "0 18 * * SUN"],
    ["0 0 9 * * MON-FRI", "America/New_York", "0 13,14 * * MON,TUE,WED,THU,FRI"],
    ["0 0 9 * * *", "Asia/Kolkata", "30 3 * * *"],
    ["0 30 2 * * *", "America/New_York", "0,30 6,7 * * *"],
    ["0 0 0 1,15 * MON", "UTC", "0 0 1,15 * MON"],
    ["0 0 0 L * *", "UTC", "0 0 28,29,30,31 * *"],
    ["0 0 0 * * MON#1", "UTC", "0 0 * * MON"],
    ["0 0 0 29 2 *", "UTC", "0 0 29 2 *"],
    ["@yearly", "Europe/Berlin", "0 23 31 12 *"],
    ["@hourly", "Europe/Berlin", "0 * * * *"],
    ["@every 6h", "Europe/Berlin", "0 0,6,12,18 * * *"],
    ["@every 7d", "UTC", "0 0 * * THU"],
    ["0 0 0 LW 2 * 2020", "UTC", "0 0 26,27,28,29 2 *"],
    ["2020-03-01T00:30:15", "Europe/Berlin", "30 23 29 2 *"],
  ];
  for (const [spec, zone, expected] of cases) {
    assert.equal(
      toDenoCron(utcCover(parseSlots(spec, zone), Date.parse("2027-01-04"))),
      expected,
      spec,
    );
  }
});
