const [LEFT, DECADE, ROW] = [290, 130, 20];
const TICKS = [10, 100, 1000, 10_000];

/** Dots on a logarithmic axis: bars would suggest a zero that it does not have. */
export function drawChart(costs) {
  const xOf = (microseconds) => Math.round(LEFT + DECADE * Math.log10(microseconds / TICKS[0]));
  let y = 44;
  const rows = costs.map(({ count, name, cpu }, index) => {
    const isFirst = costs[index - 1]?.count !== count;
    y += isFirst ? ROW + 10 : ROW;
    const colour = /check|plugin/.test(name) ? "#1f56c9" : "#6b7585";
    return `${isFirst ? `<text x="14" y="${y}" font-weight="bold">${count.toLocaleString("en")}</text>` : ""}
<text x="64" y="${y}" fill="${colour}">${name}</text><circle cx="${xOf(cpu)}" cy="${y - 4}" r="5" fill="${colour}"/>
<text x="${xOf(cpu) + 10}" y="${y}" fill="${colour}">${Math.round(cpu).toLocaleString("en")}</text>`;
  });
  const grid = TICKS.map(
    (tick) =>
      `<path d="M${xOf(tick)} 52V${y + 8}" stroke="#d9dee6"/><text x="${xOf(tick)}" y="46" text-anchor="middle">${tick.toLocaleString("en")}</text>`,
  );
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 820 ${y + 20}" font-family="Arial, sans-serif" font-size="13" fill="#18202c">
<title>Server CPU per request</title>
<rect width="820" height="${y + 20}" fill="#fff"/>
<text x="14" y="22" font-weight="bold">Server CPU per request in µs, by groups per user (logarithmic; less is better)</text>
${[...grid, ...rows].join("\n")}
</svg>
`;
}
