// Building the page. Text goes in as text nodes only, never as markup.

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";

const isShown = (child) => child != null && child !== false && child !== "";

function furnish(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.filter(isShown));
  return node;
}

export const el = (tag, attributes = {}, ...children) =>
  furnish(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  furnish(document.createElementNS(SVG_NAMESPACE, tag), attributes, children);

/** As in `el`, a child that is null, false or "" is left out. */
export const setChildren = (node, ...children) => node.replaceChildren(...children.filter(isShown));

/** Gives a function that tells whether its arguments differ from those of its last call. */
export function changeDetector() {
  let last = null;
  return (...parts) => {
    const differ = !last || parts.some((part, k) => part !== last[k]);
    last = parts;
    return differ;
  };
}

/** A row is a list of cells. `headings` may be null. */
export function tableOf(headings, rows, more = {}) {
  const row = (tag, cells) => el("tr", {}, ...cells.map((cell) => el(tag, {}, cell)));
  return el(
    "table",
    more,
    headings && row("th", headings),
    ...rows.map((cells) => row("td", cells)),
  );
}

/** A button that sends no form. */
export const buttonOf = (text, onclick, more = {}) =>
  el("button", { type: "button", onclick, ...more }, text);

/** A choice is [value, text], or a text alone. */
export const optionsOf = (choices, chosen) =>
  choices
    .map((choice) => (Array.isArray(choice) ? choice : [null, choice]))
    .map(([value, text]) => el("option", { value, selected: value === chosen }, text));

/** `onChoose` gets the value of the chosen option, and its position. */
export function menuOf(label, options, onChoose, more = {}) {
  const onchange = ({ target }) => onChoose(target.value, target.selectedIndex);
  return el("select", { "aria-label": label, onchange, ...more }, ...options);
}

/** The page stays when this form is sent, and `onSend` gets its fields by name. */
export function formOf(attributes, onSend, ...children) {
  const onsubmit = (event) => {
    event.preventDefault();
    onSend(Object.fromEntries(new FormData(event.target)));
  };
  return el("form", { ...attributes, onsubmit }, ...children);
}

export const ICONS = {
  first: "M5 5h2v14H5zM19 5v14L8 12z",
  last: "M17 5h2v14h-2zM5 5v14l11-7z",
  stepBack: "M12 6v12l-9-6zM21 6v12l-9-6z",
  stepOn: "M12 6v12l9-6zM3 6v12l9-6z",
  back: "M15 5l1.7 1.7-5.3 5.3 5.3 5.3L15 19l-7-7z",
  on: "M9 5L7.3 6.7l5.3 5.3-5.3 5.3L9 19l7-7z",
  play: "M7 4v16l13-8z",
  pause: "M6 5h4v14H6zM14 5h4v14h-4z",
  plus: "M11 5h2v6h6v2h-6v6h-2v-6H5v-2h6z",
  minus: "M5 11h14v2H5z",
  fit: "M4 4h6v2H6v4H4zM14 4h6v6h-2V6h-4zM4 14h2v4h4v2H4zM18 14h2v6h-6v-2h4z",
  screen: "M3 4h18v13H3zM5 6v9h14V6zM8 19h8v2H8z",
  panel: "M3 5h18v14H3zM5 7v10h9V7z",
  bolt: "M13.5 3L6 13.5h5L10 21l8-11h-5.2z",
};

export const icon = (name) =>
  svg(
    "svg",
    { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" },
    svg("path", { d: ICONS[name] }),
  );

export const iconButton = (name, label, onclick) =>
  el("button", { class: `tool ${name}`, title: label, "aria-label": label, onclick }, icon(name));

export const fullScreenButton = () =>
  iconButton("screen", "Full screen", () =>
    document.fullscreenElement
      ? document.exitFullscreen()
      : document.documentElement.requestFullscreen(),
  );

const letterWidths = new Map();

/** How wide a bold text is at a font size of 1. All digits count as equally wide. */
export function textWidth(text) {
  let width = 0;
  for (const letter of text.replace(/\d/g, "0")) {
    if (!letterWidths.has(letter)) {
      const pen = document.createElement("canvas").getContext("2d");
      pen.font = `bold 100px ${getComputedStyle(document.body).fontFamily}`;
      letterWidths.set(letter, pen.measureText(letter).width / 100);
    }
    width += letterWidths.get(letter);
  }
  return width;
}

/** An SVG group that is drawn anew in each frame, yet touches only what has changed. */
export class Layer {
  constructor(parent, name) {
    this.group = parent.appendChild(svg("g", { class: name }));
    this.slots = [];
    this.used = 0;
  }

  /** A `note` is a second line of the text, as {text, ...attributes}. */
  add(tag, attributes, text = "", note = null) {
    let slot = this.slots[this.used];
    if (slot?.tag !== tag) {
      const node = svg(tag);
      if (slot) slot.node.replaceWith(node);
      else this.group.append(node);
      slot = this.slots[this.used] = { tag, node, attributes: {}, content: "" };
    }
    for (const name in slot.attributes) if (!(name in attributes)) slot.node.removeAttribute(name);
    for (const name in attributes) {
      if (attributes[name] !== slot.attributes[name])
        slot.node.setAttribute(name, attributes[name]);
    }
    const content = note ? JSON.stringify([text, note]) : text;
    if (content !== slot.content) {
      slot.node.textContent = text;
      if (note) slot.node.append(" ", svg("tspan", { ...note, text: null }, note.text));
    }
    Object.assign(slot, { attributes, content });
    this.used += 1;
  }

  /** Ends a frame, and drops whatever it did not draw. */
  finish() {
    for (const slot of this.slots.splice(this.used)) slot.node.remove();
    this.used = 0;
  }
}

/** The data that page.py packed into this page. */
export async function pageData() {
  const packed = atob(document.getElementById("data").textContent);
  const bytes = new Uint8Array(packed.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = packed.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).json();
}
