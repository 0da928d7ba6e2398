import assert from "node:assert/strict";
import { failure, render } from "./testdata/helpers.ts";

const moment = new Date("2026-02-01T23:48:41.250Z");

Deno.test("a Date prints as Go prints a time, and as RFC 3339 in a script", () => {
  assert.equal(render("{{.UTC}}", moment), "2026-02-01 23:48:41.25 &#43;0000 UTC");
  assert.match(render("{{.}}", new Date(2026, 0, 2, 3, 4, 5)), /^2026-01-02 03:04:05 \S+ \S+$/);
  assert.equal(
    render("<script>{{.}}</script>", [moment, new Date(0)]),
    `<script>["2026-02-01T23:48:41.25Z","1970-01-01T00:00:00Z"]</script>`,
  );
});

Deno.test("a Date has the methods of Go's time, and its own", () => {
  const source = `{{with .UTC}}{{.Format "Jan 2, 2006"}}|{{.Year}} {{.Month}} {{.Day}} ` +
    `{{.Weekday}} {{.YearDay}} {{.Hour}} {{.Minute}} {{.Second}}{{end}}|{{.Unix}} {{.UnixMilli}}`;
  assert.equal(
    render(source, moment),
    "Feb 1, 2026|2026 February 1 Sunday 32 23 48 41|1769989721 1769989721250",
  );
  const data = { a: new Date(0), b: moment };
  assert.equal(
    render("{{.a.Before .b}} {{.a.After .b}} {{.a.Equal .a.UTC.Local}} {{.a.IsZero}}", data),
    "true false true false",
  );
  assert.equal(render("{{.getUTCFullYear}}", moment), "2026");
});

Deno.test("an invalid Date is zero, and an error to print", () => {
  assert.equal(render("{{.IsZero}}", new Date(NaN)), "true");
  assert.match(failure("{{.}}", new Date(NaN)).message, /valid Date/);
  assert.match(failure("{{.Format}}", moment).message, /needs a layout/);
});

Deno.test("a month and a weekday print as names and count as numbers, as Go's do", () => {
  const data = { t: moment, names: ["", "jan", "feb"], byNumber: new Map([[2, "II"]]) };
  const source = `{{$m := .t.UTC.Month}}{{printf "%02d %s %v" $m $m $m}} {{$m.String}} ` +
    `{{eq $m 2}} {{lt $m 2}} {{eq $m "February"}} {{index .names $m}} {{index .byNumber $m}} ` +
    `{{printf "%d" .t.UTC.Weekday}} {{kind $m}} <script>{{$m}}</script>`;
  assert.equal(
    render(source, data, { funcs: { kind: (value) => typeof value } }),
    `02 February February February true false true feb II 0 string <script>"February"</script>`,
  );
});

Deno.test("a Date can be moved, as Go's time can", () => {
  const source = `{{with .UTC}}{{.AddDate 0 1 -2}}|{{.Add 1500000000}}|{{.UnixNano}}{{end}}`;
  assert.equal(
    render(source, moment, { escape: false }),
    "2026-02-27 23:48:41.25 +0000 UTC|2026-02-01 23:48:42.75 +0000 UTC|1769989721250000000",
  );
  assert.match(failure(`{{.AddDate 1}}`, moment).message, /must be integers/);
  assert.equal(render("{{.Error}}", new Error("no <b>")), "no &lt;b&gt;");
});
