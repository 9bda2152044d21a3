// The pages that a browser passes through without stopping. Each also works without scripts.
import { hiddenFields, html } from "./html.js";
import type { Page } from "./page.js";

/** A form that submits itself. `action` is another site's full address, or relative to this page. */
export function postingPage(action: string, fields: Record<string, string>): Page {
  return {
    title: "Signing in…",
    script: "submit",
    ...(URL.canParse(action) && { postsTo: action }),
    body: html`<form class="card transit" method="post" action="${action}">
<h1>Signing in…</h1>${hiddenFields(fields)}<button>Continue</button></form>`,
  };
}

/** What `assets/travel.js` does with the tab's memory before it goes on. */
export type Travel =
  | { step: "leave"; to: string; attempt: string; target: string; loop: string; retry: boolean }
  | { step: "arrive"; to: string; attempt: string }
  | { step: "sign-out"; to: string };

export function travelPage(travel: Travel): Page {
  const title = travel.step === "sign-out" ? "Signing out…" : "Signing in…";
  return {
    title,
    script: "travel",
    refreshTo: travel.to,
    body: html`<div class="card transit" data-travel="${JSON.stringify(travel)}">
<h1>${title}</h1><a class="button" href="${travel.to}">Continue</a></div>`,
  };
}
