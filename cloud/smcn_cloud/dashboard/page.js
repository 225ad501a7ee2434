// Follows the event stream, and reads the public API again whenever something has happened.

import { byId, show } from "./dom.js";
import { drawGraph } from "./graph.js";
import * as panels from "./panels.js";

const REFRESH_MS = 250;
const IDLE_REFRESH_MS = 3000;
const MAX_EVENTS = 100;

const events = { all: [], main: [] };
let state = null;
let chosen = null;
let hasRig = false;
let isWanted = false;
let isRefreshing = false;

async function call(path, options) {
  const response = await fetch(path.startsWith("/") ? path : `/api/v1/${path}`, options);
  const body = await response.json();
  if (response.status === 401) askForToken();
  if (!response.ok) throw new Error(body.detail);
  return body;
}

function askForToken() {
  byId("sign-in").hidden = false;
  byId("sign-out").hidden = document.querySelector("main").hidden = true;
  setHealth("Sign in with your token.", "");
}

async function post(path, body) {
  try {
    await call(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
    byId("error").hidden = true;
    if (path === "session") location.reload();
  } catch (error) {
    Object.assign(byId("error"), { hidden: false, textContent: `That did not work: ${error.message}` });
  }
  refresh();
}

function setHealth(text, tone) {
  Object.assign(byId("health"), { textContent: text, className: tone });
}

function choose(id) {
  chosen = id;
  draw();
}

function draw() {
  byId("site").textContent = state.health.site;
  byId("plan").textContent = panels.planLine(state);
  drawGraph(byId("graph"), state, chosen, choose);
  show(byId("metrics"), panels.metricList(state));
  show(byId("vertex"), panels.vertexPanel(state, chosen, post));
  show(byId("spares"), panels.sparePanel(state, post));
  show(byId("selection"), panels.selectionRows(state));
  show(byId("orders"), panels.orderRows(state));
  show(byId("alarms"), panels.alarmItems(state, post));
  show(byId("events"), panels.eventItems(byId("every-part").checked ? events.all : events.main));
}

async function refresh() {
  isWanted = true;
  if (isRefreshing || !byId("sign-in").hidden) return;
  isRefreshing = true;
  while (isWanted) {
    isWanted = false;
    try {
      if (!state) {
        const { name, role, tokens } = await call("session");
        Object.assign(byId("sign-out"), { hidden: !tokens, textContent: `Sign out ${name} (${role})` });
      }
      hasRig = state ? hasRig : "/api/v1/rig" in (await call("/openapi.json")).paths;
      const paths = ["/healthz", "graph", "plan", "parts", "orders?open=true", "alarms", ...(hasRig ? ["rig"] : [])];
      const answers = await Promise.all(paths.map((path) => call(path)));
      const [health, graph, plan, { parts }, { orders }, { alarms }, rig] = answers;
      state = { health, graph, plan, parts, orders, alarms, rig };
      setHealth(...panels.healthLine(state));
    } catch {
      if (byId("sign-in").hidden) setHealth("The twin does not answer. What you see is out of date.", "stale");
    }
    if (state) draw();
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
  }
  isRefreshing = false;
}

new EventSource("/api/v1/events").addEventListener("message", ({ data }) => {
  const event = JSON.parse(data);
  for (const list of ["part", "parts", "tag"].includes(event.type) ? [events.all] : [events.all, events.main]) {
    list.unshift(event);
    list.splice(MAX_EVENTS);
  }
  refresh();
});
byId("every-part").addEventListener("change", refresh);
byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  post("session", { token: byId("token").value });
});
byId("sign-out").addEventListener("click", async () => {
  await fetch("/api/v1/session", { method: "DELETE" });
  location.reload();
});
setInterval(refresh, IDLE_REFRESH_MS);
refresh();
