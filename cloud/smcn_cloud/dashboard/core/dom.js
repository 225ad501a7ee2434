// Views describe the page as shapes, and `patch` changes only what differs. An element that stays keeps its focus,
// selection and half-typed value. Text only ever becomes a text node, so no name can be taken for markup.

const SVG = "http://www.w3.org/2000/svg";

/** @type {WeakMap<Node, {key: string, attributes: Attributes}>} */
const drawn = new WeakMap();

/**
 * Among the attributes, a function listens to the event of its name, and `key` tells the members of a list
 * apart. `value` is what a field holds until someone types in it, and `.value` is what it holds whatever they do.
 * @param {string} selector a tag and its classes, such as "p.quiet"
 * @param {Attributes} attributes
 * @param {Content[]} children
 * @returns {Shape}
 */
export const h = (selector, attributes = {}, ...children) => ({ selector, attributes, children });

/** @param {Element} parent @param {Content[]} children */
export function patch(parent, children) {
  const wanted = flatten(children, "", new Map());
  /** @type {Map<string, ChildNode>} */
  const kept = new Map();
  for (const node of [...parent.childNodes]) {
    const key = drawn.get(node)?.key;
    if (key !== undefined && wanted.has(key)) kept.set(key, node);
    else node.remove();
  }
  let next = parent.firstChild;
  for (const [key, shape] of wanted) {
    const node = kept.get(key) ?? create(parent, shape);
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
    if (typeof shape !== "string") update(/** @type {Element} */ (node), shape);
    else if (node.nodeValue !== shape) node.nodeValue = shape;
    drawn.set(node, { key, attributes: typeof shape === "string" ? {} : shape.attributes });
  }
}

/**
 * A child with no key is known by its place in the nested lists, so a sibling may come and go.
 * @param {Content[]} children @param {string} path @param {Map<string, Shape | string>} found
 */
function flatten(children, path, found) {
  children.forEach((child, index) => {
    if (Array.isArray(child)) flatten(child, `${path}${index}.`, found);
    else if (child === false || child === null || child === undefined || child === "") return;
    else if (typeof child !== "object") found.set(`${path}${index}`, String(child));
    else found.set(`${path}${child.selector}#${child.attributes.key ?? index}`, child);
  });
  return found;
}

/** @param {Element} parent @param {Shape | string} shape */
function create(parent, shape) {
  if (typeof shape === "string") return document.createTextNode(shape);
  const [tag] = shape.selector.split(".");
  return tag === "svg" || parent instanceof SVGElement
    ? document.createElementNS(SVG, tag)
    : document.createElement(tag);
}

/** @param {Element} node @param {Shape} shape */
function update(node, { selector, attributes, children }) {
  const before = drawn.get(node)?.attributes;
  // A list's value can only be set once it has its options.
  patch(node, children);
  if (!before || before.class !== attributes.class) {
    const classes = [...selector.split(".").slice(1), attributes.class].filter(Boolean).join(" ");
    set(node, "class", classes || null);
  }
  for (const name in before) if (!(name in attributes) && name !== "class") set(node, name, null);
  for (const [name, value] of Object.entries(attributes)) {
    if (name === ".value" && "value" in node && node.value !== String(value)) node.value = value;
    if (name === "key" || name === "class" || name === ".value" || value === before?.[name]) continue;
    if (typeof value === "function") node.addEventListener(name, dispatch, { passive: false });
    else set(node, name, value);
  }
}

/** @param {Element} node @param {string} name @param {Attribute} value */
function set(node, name, value) {
  const isWord = name.startsWith("aria-");
  if (value === null || value === undefined || (value === false && !isWord)) node.removeAttribute(name);
  else node.setAttribute(name, value === true && !isWord ? "" : String(value));
}

/** @param {Event} event */
function dispatch(event) {
  const listener = drawn.get(/** @type {Node} */ (event.currentTarget))?.attributes[event.type];
  if (typeof listener === "function") listener(/** @type {never} */ (event));
}
