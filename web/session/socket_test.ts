import assert from "node:assert/strict";
import { connect } from "node:net";
import { eventually } from "../../_tools/programs.ts";
import { testOnEachRuntime } from "../../_tools/runtimes.ts";

const DEAD = "d".repeat(43);
const script = new URL("testdata/server.ts", import.meta.url);
const cookies = (name, ...values) => ({ cookie: values.map((v) => `${name}=${v}`).join("; ") });
const ids = (...values) => cookies("beegosessionID", ...values);

testOnEachRuntime("sessions and cookies", script, async ({ url, port }, t) => {
  const get = async (path, headers = {}, init = {}) => {
    const response = await fetch(url + path, { headers, ...init });
    const [line = ""] = response.headers.getSetCookie();
    const cookie = /=([^;]*)/.exec(line)?.[1];
    const id = response.headers.get("beegosessionid");
    return { status: response.status, text: await response.text(), line, cookie, id };
  };

  await t.step("a dead cookie hides no live one, and a logout ends them all", async () => {
    for (const logout of ["destroy", "get/uid;destroy", "delete/uid"]) {
      const [ada, bob] = [await get("/do/set/uid/ada"), await get("/do/set/uid/bob")];
      const all = ids(DEAD, "junk", ada.cookie, bob.cookie);
      assert.equal((await get("/do/get/uid", all)).text, "ada");
      await get(`/do/${logout}`, all);
      for (const { cookie } of [ada, bob]) {
        assert.equal((await get("/do/get/uid", ids(cookie))).text, "undefined", logout);
      }
    }
  });

  await t.step(
    "the ID travels in a cookie, a header or the query, and never to the log",
    async () => {
      const { id, cookie } = await get("/do/set/uid/7");
      assert.match(id, /^eu:[\w-]{43}$/);
      const byCookie = await get("/do/get/uid", ids(cookie));
      assert.deepEqual([byCookie.text, byCookie.cookie], ["7", cookie]);
      assert.match(byCookie.line, /Max-Age=60/);
      const link = `/do/get/uid?beegosessionID=${cookie}`;
      for (
        const [path, headers] of [[link, { referer: url + link }], ["/do/get/uid", {
          beegosessionid: id,
        }]]
      ) {
        const { text, line } = await get(path, { ...ids(DEAD), ...headers });
        assert.deepEqual([text, line], ["7", ""]);
      }
      const next = await get("/do/regenerate", { beegosessionid: id });
      assert.equal((await get(link)).text, "undefined");
      assert.equal((await get("/do/get/uid;destroy", { beegosessionid: next.id })).id, null);
      assert.equal((await get("/do/get/uid", { beegosessionid: next.id })).text, "undefined");
      const { text: log } = await get("/log");
      assert.ok(log.includes("?beegosessionID=") && !log.includes(id.slice(3)));
    },
  );

  await t.step("a failed write fails the request, unless the handler caught it", async () => {
    assert.equal((await get("/caught")).text, "caught");
    assert.doesNotMatch((await get("/log")).text, /failed/);
    assert.equal((await get("/unawaited")).status, 500);
    assert.match((await get("/log")).text, /failed.*CacheError/);
  });

  await t.step("a signed cookie is found behind one that isn't", async () => {
    const { cookie } = await get(`/sign?value=${encodeURIComponent("Ада; 😀.=")}`);
    const forged = cookie.replace(/^1\.\d/, "1.9");
    assert.equal((await get("/signed", cookies("user", "x", forged, cookie))).text, "Ада; 😀.=");
    assert.equal((await get("/signed", cookies("user", forged))).text, "undefined");
  });

  const { text: token, cookie: browserId } = await get("/token");
  await t.step("an XSRF token passes for any of the browser's cookies", async () => {
    const post = { method: "POST", body: new URLSearchParams({ _xsrf: token }) };
    const others = ["junk", "x".repeat(32)];
    assert.equal((await get("/save", cookies("_xsrf", ...others, browserId), post)).status, 200);
    assert.equal((await get("/save", cookies("_xsrf", ...others), post)).status, 403);
    assert.equal((await get("/token", cookies("_xsrf", "junk", browserId))).line, "");
  });

  await t.step("the XSRF check doesn't wait for the end of an upload", async () => {
    const socket = connect(port, "127.0.0.1").on("error", () => {});
    let received = "";
    socket.on("data", (chunk) => received += chunk);
    socket.write([
      "POST /upload HTTP/1.1",
      "Host: localhost",
      `Cookie: _xsrf=${browserId}`,
      "Content-Type: multipart/form-data; boundary=B",
      "Content-Length: 10000000",
      "",
      "--B",
      'Content-Disposition: form-data; name="_xsrf"',
      "",
      token,
      "--B",
      'Content-Disposition: form-data; name="file"; filename="a.bin"',
      "",
      "x".repeat(200_000),
    ].join("\r\n"));
    try {
      await eventually(() => received.includes("began a.bin"));
    } finally {
      socket.destroy();
    }
  });
});
