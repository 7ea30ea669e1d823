/** A Markdown table whose first `textColumns` are text, and whose other columns are numbers. */
export function table(
  head: readonly string[],
  body: readonly (readonly string[])[],
  textColumns = 1,
): string {
  const rule = head.map((_, column) => (column < textColumns ? '---' : '--:'));
  return [head, rule, ...body].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}
