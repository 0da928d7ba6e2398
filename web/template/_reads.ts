// Tells from a template's tree whether a field of its data could matter to it, so that a caller
// can leave out a field that is costly to get.
import type { Node, Operand, Pipeline } from "./_syntax.ts";

/**
 * True if `nodes` name the field, or use the data as a whole, as in `{{json .}}`. `dotIsData` is
 * false inside a `range` or a `with`, where dot is some part of the data.
 */
export function mayRead(nodes: readonly Node[], name: string, dotIsData = true): boolean {
  const inOperand = (operand: Operand): boolean => {
    if (operand.type === "group") return inPipeline(operand.pipeline);
    if (operand.type !== "fields") return isData(operand);
    return operand.names.includes(name) || (!isData(operand.of) && inOperand(operand.of));
  };
  const inPipeline = ({ commands }: Pipeline): boolean =>
    commands.some(({ head, args }) => inOperand(head) || args.some(inOperand));
  const isData = (operand: Operand): boolean =>
    operand.type === "dot" ? dotIsData : operand.type === "variable" && operand.variable.slot === 0;
  // A template that is handed the data is asked in its own turn.
  const onlyPassesData = ({ commands, targets }: Pipeline): boolean =>
    targets.length === 0 && commands.length === 1 && isData(commands[0].head);

  return nodes.some((node) => {
    switch (node.type) {
      case "action":
        return inPipeline(node.pipeline);
      case "template":
        return !!node.pipeline && !onlyPassesData(node.pipeline) && inPipeline(node.pipeline);
      case "if":
      case "with":
        return mayRead(node.otherwise, name, dotIsData) ||
          node.arms.some(({ pipeline, body }) =>
            inPipeline(pipeline) || mayRead(body, name, dotIsData && node.type === "if")
          );
      case "range":
        return inPipeline(node.pipeline) || mayRead(node.body, name, false) ||
          mayRead(node.otherwise, name, dotIsData);
      default:
        return false;
    }
  });
}
