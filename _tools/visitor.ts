/** Fetches as a browser does: it keeps cookies. It follows no redirect, so that tests see them. */
export class Visitor {
  readonly #cookies = new Map<string, string>();

  async request(url: string, init: RequestInit = {}): Promise<Page> {
    const cookie = [...this.#cookies].map((pair) => pair.join("=")).join("; ");
    const response = await fetch(url, { ...init, redirect: "manual", headers: { cookie } });
    for (const line of response.headers.getSetCookie()) {
      const [, name, value] = line.match(/^([^=]+)=([^;]*)/) ?? [];
      this.#cookies.set(name, value);
    }
    const { status, headers } = response;
    return { status, location: headers.get("location"), text: await response.text() };
  }

  /** Opens the page at `url`, then posts `fields` to `action` with the page's XSRF token. */
  async submit(url: string, fields: Record<string, string>, action = url): Promise<Page> {
    const { text } = await this.request(url);
    const [, _xsrf = ""] = text.match(/name="_xsrf" value="([^"]*)"/) ?? [];
    return this.request(action, {
      method: "POST",
      body: new URLSearchParams({ _xsrf, ...fields }),
    });
  }
}

interface Page {
  status: number;
  location: string | null;
  text: string;
}
