import { Task } from "@waggle/kit/task";
import { postIds } from "./database.ts";

export const census = { posts: 0 };

/** Six fields, seconds first: every three seconds. */
export const censusTask = new Task("count posts", "*/3 * * * * *", () => {
  census.posts = postIds().length;
});
