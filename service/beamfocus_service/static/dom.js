// Builds elements. Text only ever goes in as text, since ids and errors come from users.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const row = (cell, ...values) => html("tr", {}, ...values.map((value) => html(cell, {}, value)));

export const decibels = (value) => (value === null ? "nothing" : `${value.toFixed(2)} dB`);
