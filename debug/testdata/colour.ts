// Prints as if standard output were, or were not, a terminal.
import process from "node:process";
import { display, getDisplayString } from "../mod.ts";

Object.defineProperty(process.stdout, "isTTY", { value: process.argv[2] === "true" });
display("printed", 1);
console.log(getDisplayString("returned", 2));
