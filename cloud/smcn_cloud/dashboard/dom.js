// Every name reaches the page as a text node, so none can be taken for markup.

const SVG = "http://www.w3.org/2000/svg";

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS(SVG, tag), attributes, children);

export const byId = (id) => document.getElementById(id);

/** Leaves an unchanged element alone, so that a click or the focus on it is not lost. */
export function show(parent, children) {
  children.forEach((child, index) => {
    const old = parent.children[index];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild.remove();
}

export function tableRows(headings, rows, whenEmpty) {
  if (!rows.length) return [html("tr", {}, html("td", { class: "quiet" }, whenEmpty))];
  const cell = (content) => (content instanceof Node ? content : html("td", {}, content));
  return [
    html("tr", {}, ...headings.map((heading) => html("th", {}, heading))),
    ...rows.map((row) => html("tr", {}, ...row.map(cell))),
  ];
}
