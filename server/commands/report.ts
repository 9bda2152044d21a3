export interface CommonOptions {
  config: string;
  json?: boolean;
}

/** Prints a command's result: `data` with --json, otherwise the lines, and then the warnings on standard error. */
export function report(
  { json }: CommonOptions,
  data: object,
  lines: readonly string[],
  warnings: readonly string[] = [],
): void {
  if (json) {
    console.log(JSON.stringify(warnings.length > 0 ? { ...data, warnings } : data, null, 2));
    return;
  }
  console.log(lines.join("\n"));
  for (const warning of warnings) console.error(`Warning: ${warning}`);
}

export function table(rows: readonly (readonly string[])[]): string[] {
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  );
  return rows.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd(),
  );
}
