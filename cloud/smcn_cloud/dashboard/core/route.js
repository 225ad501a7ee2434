// The address says what is open, so every view can be bookmarked and Back works: #/orders?order=A17

export function route() {
  const [view, query] = location.hash.replace(/^#\/?/, "").split("?");
  return { view: view || "overview", query: new URLSearchParams(query) };
}

/** @param {string} view @param {Record<string, string | number | null | undefined>} terms */
export function href(view, terms = {}) {
  const given = Object.entries(terms).filter(([, value]) => value !== null && value !== undefined);
  const query = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return `#/${view}${query && `?${query}`}`;
}

/** @type {(...target: Parameters<typeof href>) => void} */
export const go = (view, terms) => location.assign(href(view, terms));

/** @param {string} part */
export const partHref = (part) => href("orders", { order: part.slice(0, part.lastIndexOf(".")), part });
