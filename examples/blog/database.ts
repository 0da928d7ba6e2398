// Stands in for a real database: it keeps posts in memory, and every query is slow.
import { setTimeout as delay } from "node:timers/promises";

export interface Post {
  id: string;
  title: string;
  body: string;
  written: Date;
}

const QUERY_MS = 150;
const rows = new Map<string, Post>();
let lastId = 0;

export function newPost(title: string, body: string): Post {
  return { id: String(++lastId), title, body, written: new Date() };
}

/** Newest first. */
export function postIds(): string[] {
  return [...rows.keys()].reverse();
}

export async function selectPost(id: string): Promise<Post | undefined> {
  await delay(QUERY_MS);
  return rows.get(id);
}

export async function insertPost(id: string, post: Post): Promise<void> {
  await delay(QUERY_MS);
  rows.set(id, post);
}

const firstPosts = [
  newPost(
    "Templates know where they are",
    "Log in and write a post with a script tag in its title. It shows as text, because the " +
      "template engine escapes each value for the place where it lands: HTML, URL, CSS or script.",
  ),
  newPost(
    "A Bloom filter guards the door",
    "Ask for /posts/999. The filter knows that no such post was ever written, so the answer is " +
      "a 404 and the count of loads stays where it was.",
  ),
  newPost(
    "Reload this page",
    "The first visit loaded each post from a slow database. Reload, and the hits go up while the " +
      "loads stay put. Each post expires at a slightly different time, so they never all miss at once.",
  ),
];
for (const post of firstPosts) rows.set(post.id, post);
