// Building and refreshing elements. Strings only ever become text nodes or attribute values.

const SVG_TAGS = new Set(["svg", "path"]);

const nodes = (children) =>
  children
    .flat(Infinity)
    .filter((child) => child || child === 0)
    .map((child) => (child instanceof Node ? child : new Text(child)));

/** A long name may break after its separators, so that it need not in the middle of a word. */
const breakable = (node) =>
  node instanceof Text && /\S{24}/.test(node.data)
    ? node.data.split(/(?<=[_,/])/).flatMap((part) => [new Text(part), h("wbr")])
    : node;

/** An element. `tag` may carry classes ("p.hint"); a function is an event handler. */
export function h(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = SVG_TAGS.has(name)
    ? document.createElementNS("http://www.w3.org/2000/svg", name)
    : document.createElement(name);
  if (classes.length) element.setAttribute("class", classes.join(" "));
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") element[key] = value;
    else if (value === true) element.setAttribute(key, "");
    else if (value !== false && value != null) element.setAttribute(key, value);
  }
  const isName = classes.includes("name") && !classes.includes("chip");
  element.append(...(isName ? nodes(children).flatMap(breakable) : nodes(children)));
  return element;
}

export function fill(parent, ...children) {
  parent.replaceChildren(...nodes(children));
}

/**
 * Like `fill`, but changes only what differs, so focus and selected text outlive a refresh.
 * Children with a `data-key` are matched by it. Not for forms or charts, which hold state.
 */
export function patch(parent, ...children) {
  const spare = [...parent.childNodes];
  const kept = nodes(children).map((node) => {
    const place = spare.findIndex(
      (old) => old.nodeName === node.nodeName && old.dataset?.key === node.dataset?.key,
    );
    return place < 0 ? node : become(spare.splice(place, 1)[0], node);
  });
  for (const old of spare) old.remove();
  kept.forEach((node, place) => {
    const occupant = parent.childNodes[place] ?? null;
    if (occupant !== node) parent.insertBefore(node, occupant);
  });
}

function become(old, node) {
  if (old instanceof Text) {
    if (old.data !== node.data) old.data = node.data;
    return old;
  }
  for (const name of old.getAttributeNames()) {
    if (!node.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  old.onclick = node.onclick;
  patch(old, [...node.childNodes]);
  return old;
}

let ids = 0;
export const uniqueId = () => `id-${++ids}`;
