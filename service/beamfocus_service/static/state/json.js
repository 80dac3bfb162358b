// JSON that keeps every number. An id may be an integer of 63 bits, which JavaScript would round.

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+(\.\d+)?([eE][-+]?\d+)?/g;
const MARK = "\u0000exact:";
const LINE = 76;

class Exact {
  constructor(digits) {
    this.digits = digits;
  }

  toString() {
    return this.digits;
  }
}

export function parse(text) {
  let marked = false;
  const guarded = text.replace(TOKEN, (token, fraction, power) => {
    const fits = fraction || power ? Number.isFinite(Number(token)) : Number.isSafeInteger(Number(token));
    if (token[0] === '"' || fits) return token;
    marked = true;
    return JSON.stringify(MARK + token);
  });
  const revive = (_, value) => (typeof value === "string" && value.startsWith(MARK) ? new Exact(value.slice(MARK.length)) : value);
  return JSON.parse(guarded, marked ? revive : undefined);
}

export const isObject = (value) => value?.constructor === Object;

// A fresh copy of the request in a text, or null if it holds none.
export function requestIn(text) {
  try {
    const request = parse(text.trim());
    return isObject(request) ? request : null;
  } catch {
    return null;
  }
}

// The service takes a list of one as its item, and null or [] for "not given".
export const listOf = (value) => (Array.isArray(value) ? value : value == null ? [] : [value]);

export const isGiven = (value) => listOf(value).length > 0;

function inLine(value, name = "") {
  if (Array.isArray(value)) return `[${value.map((item) => inLine(item)).join(", ")}]`;
  if (isObject(value)) return `{${Object.keys(value).map((key) => `${JSON.stringify(key)}: ${inLine(value[key], key)}`).join(", ")}}`;
  if (name.endsWith("_hz") && typeof value === "number" && value >= 1e6) {
    const power = value >= 1e9 ? 9 : 6;
    if (Number(`${value / 10 ** power}e${power}`) === value) return `${value / 10 ** power}e${power}`;
  }
  return value instanceof Exact ? value.digits : JSON.stringify(value);
}

// Objects, and lists of them, are broken over lines if they are long.
export function format(value, indent = "", name = "") {
  const [line, inner] = [inLine(value, name), `${indent}  `];
  if (indent && line.length + indent.length + name.length <= LINE) return line;
  if (isObject(value)) {
    return `{\n${Object.keys(value).map((key) => `${inner}${JSON.stringify(key)}: ${format(value[key], inner, key)}`).join(",\n")}\n${indent}}`;
  }
  return Array.isArray(value) && value.some(isObject) ? `[\n${value.map((item) => inner + format(item, inner)).join(",\n")}\n${indent}]` : line;
}
