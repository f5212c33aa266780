// Alarms as a file that is safe to open in a spreadsheet.

import { h } from "./dom.js";

const COLUMNS = [
  ...["stream", "type", "direction", "start_index", "start_time", "index", "time"],
  ...["before", "after", "statistic", "threshold", "message"],
  ...["severity", "measure", "period", "id", "ends"],
];
// Where a formula could start: also after a mark that another locale takes for the separator.
const FORMULA = /(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])/g;

function cell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${value.replace(FORMULA, "$1'").replaceAll('"', '""')}"`;
}

export function downloadAlarms(name, alarms, timed) {
  const columns = COLUMNS.filter((column) => timed || !column.endsWith("time"));
  const rows = [columns, ...alarms.map((alarm) => columns.map((column) => cell(alarm[column])))];
  // Without the byte-order mark, Excel does not read UTF-8.
  const parts = ["\uFEFF", ...rows.map((row) => `${row.join(",")}\r\n`)];
  const href = URL.createObjectURL(new Blob(parts, { type: "text/csv" }));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
