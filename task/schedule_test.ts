import assert from "node:assert/strict";
import beego from "../_tools/vectors/cron.json" with { type: "json" };
import clockChanges from "../_tools/vectors/cron_clock_changes.json" with { type: "json" };
import { parseSchedule } from "./mod.ts";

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
