// Keeps the dashboard current, and sends its forms to the API. The daemon renders and escapes all
// markup: this script only moves it into place.
"use strict";

// The stream tells of findings at once. Health and topology are picked up by the clock.
const VISIBLE_PERIOD = 3000;
const HIDDEN_PERIOD = 30000;
const LEAST_GAP = 400;
const PATIENCE = 15000;

const byId = (id) => document.getElementById(id);
const pause = (time) => new Promise((resolve) => setTimeout(resolve, time));
const likeness = (node) => node.id || `${node.nodeName} ${node.classList?.[0]}`;

function isBeingAccepted(node) {
  const field = node.matches?.(".record") && node.querySelector("[name=reason]");
  return Boolean(field?.value);
}

// Makes `old` look like `fresh` while touching as little as it can, so that the scroll position,
// the focus, a selection and what has been typed or unfolded all stay.
function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }

  const spare = new Map();
  for (const child of old.childNodes) {
    if (!spare.has(likeness(child))) spare.set(likeness(child), []);
    spare.get(likeness(child)).push(child);
  }
  const pairs = [...fresh.childNodes].map((child) => [spare.get(likeness(child))?.shift(), child]);
  const kept = new Set();
  for (const child of [...spare.values()].flat()) {
    if (isBeingAccepted(child)) child.classList.add("outdated");
    if (isBeingAccepted(child) || child.matches?.(".refusal")) kept.add(child);
    else child.remove();
  }
  let next = old.firstChild;
  for (const [match, child] of pairs) {
    while (kept.has(next)) next = next.nextSibling;
    if (match) morph(match, child);
    if (match && match === next) next = next.nextSibling;
    else old.insertBefore(match ?? child, next);
  }
}

// An element loses the focus when it is moved. If it has gone, the focus follows its finding.
function keepingFocus(change) {
  const focused = document.activeElement;
  const finding = focused.closest("[data-finding]")?.dataset.finding;
  const { top } = focused.getBoundingClientRect();
  change();
  // Not every browser anchors the scroll position, and a field must not move under the hands.
  if (focused.matches("input") && focused.isConnected && top >= 0 && top < innerHeight) {
    const shift = focused.getBoundingClientRect().top - top;
    if (Math.abs(shift) >= 1) scrollBy(0, shift);
  }
  if (focused === document.activeElement) return;
  const heir = finding && document.querySelector(`[data-finding="${CSS.escape(finding)}"] a`);
  (focused.isConnected ? focused : heir)?.focus({ preventScroll: true });
}

// Says why the page is out of date, or with no cause that it is current again.
function showOffline(cause, link) {
  const banner = byId("offline");
  const text = cause ? `${cause} This is how things stood at ${byId("live").dataset.time} UTC. ` : "";
  document.body.classList.toggle("offline", Boolean(cause));
  if ((banner.firstChild?.nodeValue ?? "") === text) return;
  banner.replaceChildren(...(cause ? [text] : []));
  if (link) banner.append(Object.assign(document.createElement("a"), link));
  if (cause) {
    document.title = "Not live · truehop";
    document.querySelector("link[rel=icon]").href = "data:,";
  }
}

async function causeOf(response) {
  const body = await response.json().catch(() => ({}));
  return body.error ?? `status ${response.status}`;
}

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE) });
  if (response.status === 401) {
    const link = { href: location.href, target: "_blank", textContent: "Sign in again" };
    return showOffline("You are signed out.", link);
  }
  if (response.status === 404) {
    return showOffline("This page is gone.", { href: "./", textContent: "Go to the overview" });
  }
  if (!response.ok) return showOffline(`The page cannot be updated: ${await causeOf(response)}.`);

  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  keepingFocus(() => morph(byId("live"), page.getElementById("live")));
  morph(document.querySelector("link[rel=icon]"), page.querySelector("link[rel=icon]"));
  if (document.title !== page.title) byId("news").textContent = document.title = page.title;
  showOffline(null);
}

let isDue = false;
let wake = () => {};
function refreshSoon() {
  isDue = true;
  wake();
}

// A browser allows six connections to a host, so a hidden tab gives up its stream.
let stream = null;
function listen() {
  if (document.hidden || document.body.classList.contains("offline")) {
    stream?.close();
    stream = null;
  } else if (!stream || stream.readyState === EventSource.CLOSED) {
    stream = new EventSource("api/v1/events");
    stream.addEventListener("open", ({ target }) => (target.onerror = refreshSoon));
    stream.addEventListener("sync", refreshSoon);
    stream.addEventListener("finding", refreshSoon);
  }
}

async function keepCurrent() {
  for (;;) {
    listen();
    const period = document.hidden ? HIDDEN_PERIOD : VISIBLE_PERIOD;
    if (!isDue) await Promise.race([pause(period), new Promise((resolve) => (wake = resolve))]);
    isDue = false;
    await refresh().catch(() => showOffline("The connection is lost, and is being tried again."));
    await pause(LEAST_GAP);
  }
}

async function send(form) {
  const { method, url } = form.dataset;
  const body = method === "PUT" ? JSON.stringify({ reason: form.elements.reason.value }) : null;
  const headers = { "Content-Type": "application/json" };
  const request = fetch(url, { method, headers, body, signal: AbortSignal.timeout(PATIENCE) });
  const response = await request.catch(() => null);
  form.querySelector(".refusal")?.remove();
  if (response?.ok) {
    form.reset();
    byId("news").textContent = body ? "Accepted." : "The acceptance is taken back.";
    return refreshSoon();
  }
  const cause = response ? await causeOf(response) : "the daemon does not answer";
  const refusal = { className: "refusal", role: "alert", textContent: `That failed: ${cause}.` };
  form.append(Object.assign(document.createElement("p"), refusal));
}

document.addEventListener("submit", (event) => {
  if (!event.target.dataset.url) return;
  event.preventDefault();
  send(event.target);
});
document.addEventListener("visibilitychange", refreshSoon);
keepCurrent();
