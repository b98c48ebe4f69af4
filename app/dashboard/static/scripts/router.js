/** Addresses to views, through the browser's history. */

import { errorState, loadingState, notFoundState } from "./components/states.js";
import { fill } from "./dom.js";

/**
 * @typedef {object} Visit what a view is given
 * @property {Object<string, string>} params the named parts of the path
 * @property {URLSearchParams} query
 * @property {AbortSignal} signal aborted when the user leaves the view
 *
 * @typedef {[path: string, section: string, view: (visit: Visit) => Promise<Node[]>]} Route
 */

const outlet = document.getElementById("view");
let routes = [];
let leaving = new AbortController();
let shownAddress;

/** @param {Route[]} table the first route that matches wins */
export function startRouter(table) {
  routes = table;
  history.scrollRestoration = "manual";
  addEventListener("popstate", () => currentAddress() !== shownAddress && reload());
  document.addEventListener("click", followLink);
  return reload();
}

export function navigate(target, { replace = false } = {}) {
  history.replaceState({ scrollY }, "");
  history[replace ? "replaceState" : "pushState"](null, "", target);
  return reload();
}

/** A path with a query, less the empty values. An array repeats its name. */
export function address(path, query = {}) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values].flat().flatMap((value) => (value || value === 0 ? [[name, value]] : [])),
  );
  return pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path;
}

/** Record a view's state in the address, without drawing the view again. */
export function remember(query, path = location.pathname) {
  history.replaceState(history.state, "", address(path, query));
  shownAddress = currentAddress();
}

/** Draw the view of the current address. */
export async function reload() {
  const { section, view, params } = match(location.pathname);
  for (const link of document.querySelectorAll("[data-section]")) {
    link.ariaCurrent = link.dataset.section === section ? "page" : null;
  }
  shownAddress = currentAddress();
  await show(view, params);
}

/** Put a view on the page, or the reason why it cannot be shown. */
export async function show(view, params = {}) {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  fill(outlet, loadingState());
  let content;
  try {
    content = await view({ params, query: new URLSearchParams(location.search), signal });
  } catch (error) {
    content = errorState(error, reload);
  }
  if (signal.aborted) return;
  fill(outlet, content);
  document.title = `${outlet.querySelector("h1, h2")?.textContent} · discocyte`;
  (outlet.querySelector("[autofocus]") ?? outlet).focus({ preventScroll: true });
  scrollTo(0, history.state?.scrollY ?? 0);
}

function currentAddress() {
  return location.pathname + location.search;
}

function match(pathname) {
  for (const [path, section, view] of routes) {
    const found = pathname.match(`^${path.replace(/:(\w+)/g, "(?<$1>[\\w-]+)")}$`);
    if (found) return { section, view, params: { ...found.groups } };
  }
  return { view: notFoundState };
}

function followLink(event) {
  const link = event.target.closest("a[href]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  if (link.hash || link.origin !== location.origin || !match(link.pathname).section) return;
  event.preventDefault();
  navigate(link.href);
}
