// Requests to an app, for tests.

/** Sends a request straight to `app.fetch`. */
export async function ask(app, path, init = {}) {
  const url = path.startsWith("http") ? path : `http://localhost${path}`;
  return await app.fetch(new Request(url, { duplex: "half", ...init }));
}

/** The status and body of the answer, as "200 text". */
export async function answer(app, path, init = {}) {
  const response = await ask(app, path, init);
  return `${response.status} ${await response.text()}`;
}

/** A request whose URL is not normalised, as `Deno.serve` passes it on. */
export function rawRequest(target) {
  const request = new Request("http://localhost/");
  return Object.defineProperty(request, "url", { value: `http://localhost${target}` });
}

/** A client that keeps cookies. `jar` may be shared, or copied to replay old cookies. */
export function browser(app, jar = new Map()) {
  const visit = async (path, init = {}) => {
    const headers = new Headers(init.headers);
    if (jar.size > 0) headers.set("cookie", [...jar].map((pair) => pair.join("=")).join("; "));
    const response = await ask(app, path, { ...init, headers });
    for (const line of response.headers.getSetCookie()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      if (/Max-Age=0/.test(line)) jar.delete(name);
      else jar.set(name, value);
    }
    return response;
  };
  return { jar, visit, text: async (path, init) => await (await visit(path, init)).text() };
}

/** A promise, and the function that resolves it. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => open = resolve);
  return { open, opened };
}
