// Starts and stops the global scheduler twice, and then has nothing left to wait for.
import { addTask, globalScheduler, startTasks, stopTasks, Task } from "../mod.ts";

let onRun;
addTask(new Task("tick", "* * * * * *", () => onRun(), { timeout: "1h" }));
for (let day = 1; day <= 28; day++) {
  for (const month of [1, 4, 7, 10]) addTask(new Task(`${month}/${day}`, `0 0 0 ${day} ${month} *`, () => {}));
}
for (const round of [1, 2]) {
  await new Promise((resolve) => {
    onRun = resolve;
    startTasks();
  });
  console.log(round, [...new Set(globalScheduler().tasks().map((task) => task.status().backend))].join());
  await stopTasks();
}
