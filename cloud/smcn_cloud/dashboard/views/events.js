// The recent events of one vertex or gateway, each a click from the replay of its moment.

import { h } from "../core/dom.js";
import { sign } from "../core/marks.js";
import { href } from "../core/route.js";
import * as sources from "../core/sources.js";
import { read } from "../core/store.js";
import { empty, loaded, panel, stamp, table } from "../core/widgets.js";

const MAX_EVENTS = 50;

/** @param {TwinEvent} event @returns {import("../core/marks.js").Condition} */
export function conditionAfter({ type, status, online, text }) {
  if (status === "failed" || status === "unreachable" || status === "maintenance") return status;
  if (online === false && !text.endsWith("is joining")) return "lost";
  return type === "trouble" || type === "refusal" ? "warning" : "online";
}

/** @param {string[]} types @param {(event: TwinEvent) => boolean} isWanted */
export function eventPanel(types, isWanted) {
  const answers = types.map((type) => read(sources.recentEvents(type)));
  const list = () => {
    const events = answers.flatMap(({ data }) => data?.events ?? []).filter(isWanted);
    const rows = events
      .sort((a, b) => b.id - a.id)
      .slice(0, MAX_EVENTS)
      .map((event) => ({
        key: event.id,
        cells: [
          stamp(event.time),
          h("span.mark", {}, sign(conditionAfter(event)), event.text),
          event.by,
          h("a", { href: href("replay", { at: event.time }) }, "Replay"),
        ],
      }));
    return [
      answers.some(({ data }) => data?.next) && h("p.quiet", {}, "The plant had too many events to read the latest."),
      rows.length ? table(["Time", "Event", "By", "#Then"], rows) : empty("Nothing has happened to it."),
    ];
  };
  return panel("Events", { class: "whole", tools: `the last ${sources.EVENT_HOURS} h` }, loaded(answers[0], list));
}
