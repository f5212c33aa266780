// Choosing a file: by dropping it anywhere on the page, by a button, or a made-up sample.

import { h } from "../lib/dom.js";
import { toast } from "../parts/notices.js";

/** Four weeks of hourly orders, which drop on day 15 and get noisier on day 23. */
function sampleFile() {
  let seed = 123_456_789; // Park and Miller's generator, so that everyone sees the same sample
  const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
  const normal = () => Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());
  const rows = Array.from({ length: 28 * 24 }, (_, hour) => {
    const day = hour / 24;
    const usual = (day < 14.5 ? 500 : 420) - 90 * Math.cos(2 * Math.PI * day);
    const time = new Date(Date.UTC(2025, 2, 1, hour)).toISOString();
    return `${time},${Math.round(usual + normal() * (day < 22.5 ? 12 : 45))}\n`;
  });
  return new File(["time,orders\n", ...rows], "sample.csv");
}

export function dropZone(signal, current, onFile) {
  const title = h("strong.name", {}, "Drop a file here");
  const input = h("input", { type: "file", hidden: true });
  const zone = h(
    "div.drop",
    {},
    h(
      "div",
      {},
      title,
      h(
        "p.hint",
        {},
        "CSV, JSON, xlsx, Parquet or a zip, as your tool exports it, with or without times.",
      ),
    ),
    h(
      "div.actions",
      {},
      h("button.primary", { type: "button", onclick: () => input.click() }, "Choose a file"),
      h("button", { type: "button", onclick: () => take(sampleFile()) }, "Use a sample"),
    ),
    input,
  );
  function name(file) {
    title.textContent = file.name;
    zone.classList.add("filled");
  }
  async function take(file) {
    if (!file) return;
    try {
      // A copy, since a browser refuses to send a file again once it has changed on disk.
      const copy = new File([await file.arrayBuffer()], file.name);
      name(copy);
      onFile(copy);
    } catch {
      toast("That could not be read. Is it a folder?");
    }
  }
  input.onchange = async () => {
    await take(input.files[0]);
    input.value = ""; // so that the same file can be chosen again
  };
  for (const type of ["dragover", "dragleave", "drop"]) {
    const handle = (event) => {
      event.preventDefault();
      zone.classList.toggle("over", type === "dragover");
      if (type === "drop") take(event.dataTransfer.files[0]);
    };
    addEventListener(type, handle, { signal });
  }
  if (current) name(current);
  return zone;
}
