const LONGEST_WORD = 100;

/** The choice that `word` is most likely a typo or a shortening of, if any is near enough. */
export function nearest(word: string, choices: readonly string[]): string | undefined {
  if (word.length > LONGEST_WORD) return undefined;
  const [best] = choices
    .map((choice) => ({ choice, edits: editDistance(word, choice) }))
    .filter(
      ({ choice, edits }) =>
        edits <= Math.round(choice.length / 3) || (word.length > 3 && choice.includes(word)),
    )
    .sort((a, b) => a.edits - b.edits);
  return best?.choice;
}

/** How many letters must be inserted, dropped, changed or swapped with a neighbour. */
function editDistance(a: string, b: string): number {
  const table: number[][] = [];
  const cell = (i: number, j: number): number => table[i]?.[j] ?? Infinity;
  for (let i = 0; i <= a.length; i++) {
    const row = [i];
    table.push(row);
    for (let j = 1; j <= b.length; j++) {
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const changed = cell(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1);
      row.push(
        Math.min(
          cell(i - 1, j) + 1,
          cell(i, j - 1) + 1,
          changed,
          swapped ? cell(i - 2, j - 2) + 1 : Infinity,
        ),
      );
    }
  }
  return cell(a.length, b.length);
}
