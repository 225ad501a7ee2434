// Trades a token for the session's cookie.

import { call, explain } from "../core/api.js";
import { h } from "../core/dom.js";
import { mark } from "../core/marks.js";
import { redraw } from "../core/store.js";
import { submitted } from "../core/widgets.js";
import { logo } from "./header.js";

let fault = "";

/** @param {FormData} fields */
async function send(fields) {
  try {
    await call("POST", "session", { token: fields.get("token") });
    location.reload();
  } catch (error) {
    fault = `That did not work: ${explain(error)}`;
    redraw();
  }
}

/** @param {string} subject */
export function signIn(subject) {
  const field = { name: "token", type: "password", autocomplete: "current-password", required: true, autofocus: true };
  return h(
    "main.sign-in",
    {},
    h(
      "form.panel",
      { method: "post", submit: submitted(send) },
      h("h1", {}, logo(), "smcn"),
      h("p.quiet", {}, `A viewer's token shows the ${subject}. An operator's can also change it.`),
      h("label", {}, "Token", h("input", field)),
      fault && h("p", { role: "alert" }, mark("failed", fault)),
      h("button.primary", {}, "Sign in"),
    ),
  );
}
