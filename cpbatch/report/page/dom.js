// Elements and tables. Text always becomes a text node, so users' names cannot become markup.

export const $ = id => document.getElementById(id);

export async function unpacked(base64) {
  const bytes = Uint8Array.from(atob(base64), letter => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}

// `name` is a tag with any classes, as in "div.row.wide". Lists of children are flattened.
export function element(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const made = document.createElement(tag);
  if (classes.length) made.className = classes.join(" ");
  return fill(made, ...children);
}

export function fill(parent, ...children) {
  parent.replaceChildren();
  for (const child of children.flat(Infinity)) if (child != null && child !== false) parent.append(child);
  return parent;
}

export function svg(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

export const button = (name, content, onclick) => Object.assign(element(name, content), {onclick});

export const joined = (items, separator = ", ") => items.map((item, index) => (index ? [separator, item] : item));

// A title that ends in ">" has a column of numbers, which is aligned to the right.
export function table(titles, rows) {
  const line = (tag, cells) =>
    element("tr", cells.map((cell, column) => element(titles[column].endsWith(">") ? `${tag}.number` : tag, cell)));
  const head = line("th", titles.map(title => title.replace(/>$/, "")));
  return element("table", element("thead", head), element("tbody", rows.map(row => line("td", row))));
}

const FIRST_ROWS = 100;

// A table in a scrolling box. Past the first items, rows are made only on request.
export function listing(titles, items, rowOf) {
  if (!items.length) return null;
  const box = element("div.listing", table(titles, items.slice(0, FIRST_ROWS).map(rowOf)));
  box.tabIndex = 0;
  const showAll = () => fill(box, table(titles, items.map(rowOf))).focus();
  if (items.length > FIRST_ROWS) box.append(button("button", `Show all ${items.length.toLocaleString("en")}`, showAll));
  return box;
}

export function fillList(id, sentences) {
  fill($(id), sentences.map(sentence => element("li", sentence)));
}
