import { readFileSync, writeFileSync } from "node:fs";
import { cpus, totalmem } from "node:os";
import { drawChart } from "./chart.js";
import { median } from "./measure.js";

const costs = [];
const targets = [];
const figure = (value) => value.toLocaleString("en", { maximumFractionDigits: value < 10 ? 2 : value < 100 ? 1 : 0 });
const table = (rows, alignment) =>
  [rows[0], alignment, ...rows.slice(1)].map((row) => `| ${row.join(" | ")} |`).join("\n");

export function recordCosts(rows) {
  costs.push(...rows);
}

export function recordTarget(what, value, { atMost, atLeast }, note = "") {
  const isMet = atMost === undefined ? value >= atLeast : value <= atMost;
  targets.push([
    what,
    atMost === undefined ? `≥ ${atLeast}` : `≤ ${atMost}`,
    figure(value),
    isMet ? "met" : "**missed**",
    note,
  ]);
}

export function recordRatio(what, { ours, bare }, unit, atMost) {
  recordTarget(
    what,
    median(ours.map((value, round) => value / bare[round])),
    { atMost },
    `${figure(median(ours))} and ${figure(median(bare))} ${unit}`,
  );
}

export function printReport() {
  const costRows = costs.map(({ count, name, cpu, perSecond, p99 }) => [
    count.toLocaleString("en"),
    name,
    ...[cpu, perSecond, p99].map(figure),
  ]);
  const report = [
    `Machine: ${cpus().length} shared cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB, Node ${process.versions.node}.`,
    table([["What", "Target", "Measured", "", "Medians"], ...targets], ["---", "--:", "--:", "---", "---"]),
    table(
      [["Groups", "Server", "CPU µs a request", "Requests a second", "p99 ms"], ...costRows],
      ["--:", "---", "--:", "--:", "--:"],
    ),
  ].join("\n\n");
  console.log(`\n${report}\n`);
  if (!process.env.WRITE_DOCS) return;
  const page = "docs/performance.md";
  writeFileSync(
    page,
    readFileSync(page, "utf8").replace(
      /(<!-- figures -->).*(<!-- end -->)/s,
      (_, start, end) => `${start}\n${report}\n${end}`,
    ),
  );
  writeFileSync("docs/performance.svg", drawChart(costs.filter(({ name }) => !name.includes("filter"))));
}
