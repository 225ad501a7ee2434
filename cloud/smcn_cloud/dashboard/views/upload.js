// Orders from a spreadsheet. The twin reads it twice: once for the preview, and once to place them.

import { action, say } from "../core/actions.js";
import { call, explain, url } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, minute, NONE } from "../core/format.js";
import { link } from "../core/link.js";
import { mark } from "../core/marks.js";
import { redraw, reload } from "../core/store.js";
import { loaded, panel, stamp, table } from "../core/widgets.js";

const MAX_MB = 5;
const MAX_ROWS = 500;
/** A due date with no offset means what the page would show. */
const ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

/** @typedef {import("../core/store.js").Answer<Import> & {name: string, bytes?: Blob}} Upload */
/** @type {Upload | null} */
let upload = null;

/** @param {Upload} sent @param {boolean} isPreview */
async function send(sent, isPreview) {
  sent.isLoading = true;
  redraw();
  try {
    sent.data = await call("POST", url`orders/import?name=${sent.name}&preview=${isPreview}&zone=${ZONE}`, sent.bytes);
    sent.error = undefined;
  } catch (error) {
    sent.error = explain(error);
  }
  sent.isLoading = false;
  if (!isPreview && !sent.error && sent.data?.rows.every(({ outcome }) => outcome !== "error")) {
    say(`Placed ${count(Number(sent.data.placed), "order")} from ${sent.name}.`);
    upload = null;
  }
  reload();
}

/** @param {On<HTMLInputElement>} event */
async function choose({ currentTarget: field }) {
  const [file] = field.files ?? [];
  if (!file) return;
  if (file.size > MAX_MB * 1e6) say(`${file.name} is larger than ${MAX_MB} MB.`, true);
  else {
    // A copy, so that what is placed is what was previewed even if the file is saved again.
    upload = { name: file.name, bytes: new Blob([await file.arrayBuffer()]), isLoading: true };
    send(upload, true);
  }
  field.value = "";
}

export function uploadPanel() {
  const disabled = link.session?.role !== "operator";
  return panel(
    "From a spreadsheet",
    {},
    h(
      "p.quiet",
      {},
      "CSV, TSV or xlsx, with the columns id, product and quantity, and optionally due and urgent. ",
      "You see every row before anything is placed.",
    ),
    h("input", { type: "file", accept: ".csv,.tsv,.txt,.xlsx", "aria-label": "Spreadsheet", disabled, change: choose }),
  );
}

/** @param {Import} answer */
function preview({ rows }) {
  const faulty = rows.filter(({ outcome }) => outcome === "error");
  const listed = rows.length > MAX_ROWS ? [...faulty, ...rows.filter(({ outcome }) => outcome !== "error")] : rows;
  const lines = listed.slice(0, MAX_ROWS).map(({ row, order, outcome, error }) => ({
    key: row,
    class: outcome === "error" && "faulty",
    cells: [
      row,
      order?.id ?? NONE,
      order?.product ?? NONE,
      order?.quantity ?? NONE,
      order?.due ? stamp(order.due, minute) : NONE,
      order?.urgent ? "urgent" : "",
      outcome === "error" ? mark("failed", error) : outcome === "known" ? "already placed" : "new",
    ],
  }));
  const verdict = `${faulty.length} of ${count(rows.length, "row")} cannot be placed. Mend the file and try again.`;
  return [
    faulty.length > 0 && h("p.calm", { role: "alert" }, mark("failed", verdict)),
    table(["Row", "Order", "Product", "#Quantity", "Due", "Priority", "Outcome"], lines),
    rows.length > MAX_ROWS && h("p.calm", {}, `And ${count(rows.length - MAX_ROWS, "more row")}.`),
  ];
}

export function previewPanel() {
  const sent = upload;
  if (!sent) return null;
  const outcomes = sent.data?.rows.map(({ outcome }) => outcome) ?? [];
  const fresh = outcomes.filter((outcome) => outcome === "new").length;
  const disabled = sent.isLoading || !fresh || outcomes.includes("error");
  const discard = () => {
    upload = null;
    redraw();
  };
  const tools = [
    h("button", { click: discard }, "Discard"),
    action(`Place ${count(fresh, "order")}`, () => send(sent, false), { class: "primary", disabled }),
  ];
  return panel(`Preview of ${sent.name}`, { class: "flush", tools }, loaded(sent, preview));
}
