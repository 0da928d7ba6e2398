import assert from "node:assert/strict";
import { Cron } from "croner";
import * as fc from "fast-check";
import process from "node:process";
import beego from "../_tools/vectors/cron.json" with { type: "json" };
import clockChanges from "../_tools/vectors/cron_clock_changes.json" with { type: "json" };
import { parseSchedule, TaskError } from "./mod.ts";

function runs(spec, from, count, timeZone = "UTC") {
  const schedule = parseSchedule(spec, { timeZone });
  let date = new Date(from);
  return Array.from({ length: count }, () => {
    date = schedule.next(date);
    return date.toISOString().replace(".000", "");
  });
}

Deno.test("gives the runs that Beego's scheduler gives", () => {
  for (const { spec, from, next } of beego) assert.deepEqual(runs(spec, from, 4), next, spec);
});

Deno.test("gives the runs of the clock change vectors", () => {
  for (const { spec, from, next, timeZone } of clockChanges) {
    assert.deepEqual(runs(spec, from, 4, timeZone), next, `${spec} in ${timeZone}`);
  }
});

Deno.test("reads each line of Beego's manual as the manual explains it", () => {
  // From Friday, 1 January 2027, at 16:59:45.
  const lines = {
    "0/30 * * * * *": ["01T17:00:00", "01T17:00:30", "01T17:01:00"],
    "0 43 21 * * *": ["01T21:43:00", "02T21:43:00"],
    "0 15 05 * * *": ["02T05:15:00"],
    "0 0 17 * * *": ["01T17:00:00", "02T17:00:00"],
    "0 0 17 * * 1": ["04T17:00:00", "11T17:00:00"],
    "0 0,10 17 * * 0,2,3": ["03T17:00:00", "03T17:10:00", "05T17:00:00", "05T17:10:00"],
    "0 0-10 17 1 * *": ["01T17:00:00", "01T17:01:00"],
    "0 0 0 1,15 * 1": ["04T00:00:00", "11T00:00:00", "15T00:00:00", "18T00:00:00"],
    "0 0 21 * * 1-6": ["01T21:00:00", "02T21:00:00", "04T21:00:00"],
    "0 0,10,20,30,40,50 * * * *": ["01T17:00:00", "01T17:10:00"],
    "0 */10 * * * *": ["01T17:00:00", "01T17:10:00"],
    "0 * 1 * * *": ["02T01:00:00", "02T01:01:00"],
    "0 0 1 * * *": ["02T01:00:00", "03T01:00:00"],
    "0 0 */1 * * *": ["01T17:00:00", "01T18:00:00"],
    "0 0 * * * *": ["01T17:00:00", "01T18:00:00"],
    "0 2 8-20/3 * * *": ["01T17:02:00", "01T20:02:00", "02T08:02:00", "02T11:02:00"],
    "0 30 5 1,15 * *": ["15T05:30:00"],
  };
  for (const [spec, times] of Object.entries(lines)) {
    const expected = times.map((time) => `2027-01-${time}Z`);
    assert.deepEqual(runs(spec, "2027-01-01T16:59:45Z", times.length), expected, spec);
  }
  assert.deepEqual(runs("0 42 4 1 * *", "2027-01-01T16:59:45Z", 1), ["2027-02-01T04:42:00Z"]);
});

Deno.test("reads other spellings of a line alike", () => {
  const pairs = {
    "30 9 * * 1-5": "0 30 9 * * MON-FRI",
    "0 0 0 * * 7": "0 0 0 * * 0",
    "0 0 0 * * 5-7": "0 0 0 * * 0,5,6",
    "0 0 0 * * fri-Sun": "0 0 0 * * 0,5,6",
    "0 0 0 * * 1/2": "0 0 0 * * 1,3,5",
    "0 0 0 * * 7#2": "0 0 0 8-14 * */7",
    "0 0 0 l * ?": "0 0 0 L * *",
    "\t0  0 0 ? jan,JUL *\r\n": "0 0 0 * 1,7 *",
    "0 0 22-2 * * *": "0 0 0,1,2,22,23 * * *",
    "0 0 22-5/3 * * *": "0 0 1,4,22 * * *",
    "0 0 0 28-3/2 * *": "0 0 0 1,3,28,30 * *",
    "0 0 0 * * FRI-MON": "0 0 0 * * 0,1,5,6",
    "0 0 0 * * 7-2": "0 0 0 * * 0,1,2",
    "0 0 0 * * FRI-TUE/2": "0 0 0 * * 0,2,5",
    "0 0 0 1 NOV-FEB *": "0 0 0 1 1,2,11,12 *",
    "0 0 0 * april,July Monday-wednesday": "0 0 0 * 4,7 1-3",
    "0 0 0 ? * fridayL": "0 0 0 * * 5#L",
    "0 0 0 L-2 1,4 * ?": "0 0 0 l-2 JAN,APR *",
    "CRON_TZ=Asia/Tokyo 0 9 * * *": "@daily",
    'TZ="Etc/GMT+3" @daily': "0 3 * * *",
    " @Daily ": "0 0 * * *",
  };
  for (const [spec, same] of Object.entries(pairs)) {
    assert.deepEqual(runs(spec, "2027-01-01", 40), runs(same, "2027-01-01", 40), spec);
  }
});

Deno.test("knows last days, nth weekdays and rare dates", () => {
  const days = (...args) => runs(...args).map((time) => time.slice(0, 10));
  assert.deepEqual(days("0 0 0 L * *", "2028-01-31", 2), ["2028-02-29", "2028-03-31"]);
  assert.deepEqual(days("0 0 0 * * MON#1", "2027-01-05", 2), ["2027-02-01", "2027-03-01"]);
  assert.deepEqual(days("0 0 0 29 2 *", "2096-03-01", 1, "America/New_York"), ["2104-02-29"]);
  assert.deepEqual(days("0 0 0 * 2 MON#5", "2072-03-01", 1), ["2112-02-29"]);
  assert.deepEqual(days("0 0 0 31 4 MON", "2027-01-01", 1), ["2027-04-05"]);
});

Deno.test("counts back from a month's end, and leaves out months that are too short", () => {
  const days = (...args) => runs(...args).map((time) => time.slice(0, 10));
  assert.deepEqual(days("0 0 0 L-2 * *", "2028-02-01", 2), ["2028-02-27", "2028-03-29"]);
  assert.deepEqual(days("0 0 0 L-30 * *", "2027-01-02", 2), ["2027-03-01", "2027-05-01"]);
});

Deno.test("agrees with croner on generated specs", () => {
  const number = (min, max) => fc.integer({ min, max });
  const span = (min, max) =>
    fc.tuple(number(min, max), number(min, max)).map((ends) =>
      ends.sort((a, b) => a - b).join("-")
    );
  const plain = (min, max) =>
    fc.oneof(
      number(min, max),
      span(min, max),
      fc.tuple(span(min, max), number(1, 5)).map((parts) => parts.join("/")),
    );
  const list = (...items) =>
    fc.oneof(fc.constant("*"), fc.array(fc.oneof(...items), { minLength: 1, maxLength: 2 }));
  const weekday = fc.oneof(number(0, 7), fc.constantFrom("MON", "fri", "SUN"), span(1, 6));
  const suffixed = fc.tuple(weekday, fc.constantFrom("L", "#L", "#1", "#2", "#5"));
  const specs = fc.tuple(
    number(0, 59),
    list(plain(0, 59)),
    plain(0, 23),
    list(plain(1, 31), fc.constantFrom("L", "LW"), number(1, 31).map((day) => `${day}W`)),
    list(plain(1, 12), fc.constantFrom("FEB", "mar-Oct")),
    fc.tuple(fc.constantFrom("", "", "+"), list(plain(0, 7), suffixed.map((two) => two.join(""))))
      .map((parts) => parts.join("")),
    fc.oneof(fc.constantFrom("", "*/2", "*/3"), list(plain(2026, 2040))),
  ).map((fields) => fields.join(" ").trim());
  const from = fc.date({
    min: new Date("2026-01-01"),
    max: new Date("2036-01-01"),
    noInvalidDate: true,
  });

  let compared = 0;
  fc.assert(
    fc.property(specs, from, (spec, from) => {
      const ours = [];
      try {
        const schedule = parseSchedule(spec, { timeZone: "UTC" });
        while (ours.length < 5) ours.push(schedule.next(ours.at(-1) ?? from));
      } catch (error) {
        assert.match(error.message, /never due|no slot after/);
      }
      assert.deepEqual(ours, new Cron(spec, { utcOffset: 0 }).nextRuns(5, from));
      compared += ours.length;
    }),
    { seed: 17, numRuns: 300 },
  );
  assert.ok(compared > 1000);
});

Deno.test("a schedule with a year, a date or an end has a last slot, and then next throws", () => {
  const at = (text) => new Date(`2030-01-01T${text}Z`);
  const cases = [
    ["0 0 9 1 1 * 2030", {}, ["08:00"]],
    [at("09:00:00.250"), {}, ["09:00:00.250"]],
    ["2030-01-01T09:00:00.250Z", {}, ["09:00:00.250"]],
    ["2030-01-01T09:00+05:30", {}, ["03:30"]],
    ["2030-01-01 09:00", {}, ["08:00"]],
    ["@hourly", { startAt: at("09:00"), endAt: at("11:00") }, ["09:00", "10:00", "11:00"]],
    ["@every 1h", { startAt: at("09:00:01"), endAt: at("10:59") }, ["10:00"]],
  ];
  for (const [spec, options, times] of cases) {
    const schedule = parseSchedule(spec, { timeZone: "Europe/Berlin", ...options });
    let slot = 0;
    for (const time of times) assert.deepEqual(slot = schedule.next(slot), at(time));
    assert.throws(() => schedule.next(slot), { name: "TaskError", message: /no slot after 2030/ });
  }
  assert.deepEqual(runs("0 0 0 1 7 * 9999", 0, 1, "Europe/Berlin"), ["9999-06-30T22:00:00Z"]);
  assert.throws(() => parseSchedule(new Date(NaN)), { code: "invalid_spec" });
});

Deno.test("@every is aligned to the epoch in any zone", () => {
  const expected = ["2027-01-01T00:01:30Z", "2027-01-01T00:03:00Z"];
  assert.deepEqual(runs("@every 90s", "2027-01-01T00:00:07Z", 2), expected);
  assert.deepEqual(runs("@every 1m30s", "2027-01-01T00:00:00Z", 2, "Asia/Kathmandu"), expected);
});

Deno.test("next is strictly later, takes milliseconds, and starts from now by default", () => {
  const schedule = parseSchedule("* * * * * *");
  assert.deepEqual([-1, 0, 999, 1000].map((from) => +schedule.next(from)), [0, 1000, 1000, 2000]);
  const before = Date.now();
  assert.ok(schedule.next() > before);
  for (const from of [new Date(NaN), "2027", null, Infinity, 8.64e15]) {
    assert.throws(() => schedule.next(from), { code: "invalid_argument" });
  }
});

Deno.test("the local zone is the default", () => {
  const script = `import { parseSchedule } from "${import.meta.resolve("./mod.ts")}";
    const schedule = parseSchedule("0 0 9 * * *");
    console.log(schedule.timeZone, schedule.next(0).toISOString());`;
  const command = new Deno.Command(process.execPath, {
    args: ["eval", script],
    env: { TZ: "Asia/Tokyo" },
  });
  assert.equal(
    new TextDecoder().decode(command.outputSync().stdout),
    "Asia/Tokyo 1970-01-02T00:00:00.000Z\n",
  );
});

Deno.test("a bad spec throws at once, and names the field and its range", () => {
  const problems = {
    "60 * * * * *": /"60" in the second field is out of range.*0-59/,
    "60 * * * *": /minute field.*0-59/,
    "*/0 * * * * *": /"\*\/0" in the second field needs a step.*0-59/,
    "0 0 0 * * * 2030-2028": /"2030-2028" in the year field runs backwards.*1-9999/,
    "0 0 0 29 2 * 2027": /never due.*year field/,
    "0 0 0 L-31 * *": /"L-31" in the day of month field goes back more than 30 days/,
    "0 0 0 L-29 2 *": /never due.*takes 1-29/,
    "0 0 0 1-5W * *": /"1-5W" in the day of month field.*L, L-2, 15W or LW/,
    "0 0 0 32W * *": /"32" in the day of month field is out of range/,
    "0 0 0 * * L": /"L" in the day of week field needs a day before the L/,
    "2030-02-30T09:00": /no such date/,
    "2030-01-01T25:00Z": /no such date/,
    "2030-01-01 at nine": /write a date as/,
    "TZ=UTC": /found 0/,
    "0 0 0 31 4 *": /never due.*month 4 the day of month field takes 1-30/,
    "0 0 0 30 2 *": /takes 1-29/,
    "0 0 0 */31 * MON#2": /No date matches both/,
    "0 0 0 0 * *": /day of month field.*1-31/,
    "0 0 0 * 13 *": /month field.*1-12/,
    "0 0 0 * * 8": /day of week field.*0-7/,
    "0 0 0 * * MON#6": /week of 1-5/,
    "0 0 0 * * MOND": /"MOND" in the day of week field/,
    "0 0 L * * *": /hour field/,
    "1,,2 * * * * *": /second field/,
    "1.5 * * * * *": /second field/,
    "*/1e1 * * * * *": /second field/,
    "": /found 0/,
    "* * * * * * * *": /found 8/,
    "@reboot": /@hourly/,
    "@every": /with a unit/,
    "@every 90": /with a unit/,
    "@every 0s": /from 1ms/,
    "@every -5s": /from 1ms/,
    ["1,".repeat(1e6)]: /longer than 1000/,
  };
  for (const [spec, message] of Object.entries(problems)) {
    assert.throws(() => parseSchedule(spec), { name: "TaskError", code: "invalid_spec", message });
  }
  assert.throws(() => parseSchedule("0 0 */24 * 3 SUN#2", { timeZone: "America/Havana" }), {
    message: /clocks of America\/Havana skip all/,
  });
  assert.throws(() => parseSchedule(undefined), { code: "invalid_spec" });
  assert.throws(() => parseSchedule("@daily", { timeZone: "Mars/Olympus" }), {
    code: "invalid_time_zone",
    message: /"Mars\/Olympus"/,
  });
});

Deno.test("any text is either refused with a TaskError or has a next run", () => {
  const piece = fc.constantFrom(..."*?/-,#LW+0127".split(""), "31", "60", "FEB", "sun", "x");
  const field = fc.oneof(
    { arbitrary: fc.constant("*"), weight: 3 },
    { arbitrary: fc.string({ unit: piece, minLength: 1, maxLength: 3 }), weight: 1 },
  );
  const line = fc.array(field, { minLength: 5, maxLength: 6 }).map((fields) => fields.join(" "));
  fc.assert(
    fc.property(fc.oneof(line, fc.string()), (spec) => {
      try {
        return parseSchedule(spec, { timeZone: "UTC" }).next(0) > 0;
      } catch (error) {
        return error instanceof TaskError && error.code === "invalid_spec";
      }
    }),
    { seed: 6, numRuns: 3000 },
  );
});
