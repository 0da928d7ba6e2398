// Protection from cross-site request forgery. Each browser has a random cookie, and a token is
// "1.<salt>.<HMAC of salt and cookie>". The salt makes each page's token different, so that
// compression reveals nothing about it.
import { Buffer } from "node:buffer";
import { createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import { type PartContext, type Xsrf, XSRF_FIELD } from "../_services.ts";
import type { Context } from "../context.ts";
import { HttpError } from "../http_error.ts";
import type { Settings } from "../settings.ts";

const HEADERS = ["x-xsrf-token", "x-xsrftoken", "x-csrf-token", "x-csrftoken"];
const BROWSER_ID = /^[\w-]{32}$/;

/** Issues and checks the tokens of one app. */
export function createXsrf(settings: Settings): Xsrf {
  return { issue: (ctx) => issue(ctx, settings), check: (ctx) => check(ctx, settings.xsrfKey) };
}

/** The prefix stops a sibling subdomain from planting a cookie whose token it knows. */
function cookieName(ctx: Context): string {
  return ctx.secure ? "__Host-xsrf" : "_xsrf";
}

function browserId(ctx: Context): string | undefined {
  const id = ctx.cookie(cookieName(ctx));
  return id !== undefined && BROWSER_ID.test(id) ? id : undefined;
}

function sign(key: string, salt: string, id: string): string {
  return `1.${salt}.${createHmac("sha256", key).update(`${salt}.${id}`).digest("base64url")}`;
}

function issue(ctx: Context, { xsrfKey, xsrfExpire }: Settings): string {
  let id = browserId(ctx);
  if (id === undefined) {
    id = randomBytes(24).toString("base64url");
    ctx.setCookie(cookieName(ctx), id, { maxAge: xsrfExpire * 1000 || undefined });
  }
  return sign(xsrfKey, randomBytes(9).toString("base64url"), id);
}

async function check(ctx: PartContext, key: string): Promise<void> {
  const { body, original: { headers } } = ctx;
  const token = HEADERS.map((name) => headers.get(name)).find(Boolean) ??
    (body.isForm ? (await body.form()).get(XSRF_FIELD) : undefined);
  if (!token || typeof token !== "string") {
    const message = `The request has no XSRF token. Send it in the form field ${XSRF_FIELD} or ` +
      "the header X-XSRF-Token";
    throw new HttpError(403, message, { code: "bad_xsrf_token" });
  }
  const id = browserId(ctx);
  const [, salt = ""] = token.split(".", 2);
  const given = Buffer.from(token);
  const expected = Buffer.from(id === undefined ? "" : sign(key, salt, id));
  if (given.length !== expected.length || !timingSafeEqual(given, expected)) {
    const message = "The XSRF token is not for this browser. Load the form again, with cookies on";
    throw new HttpError(403, message, { code: "bad_xsrf_token" });
  }
}
