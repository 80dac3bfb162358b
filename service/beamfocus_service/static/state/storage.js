// The browser's storage, which may be full or switched off. Services under one host keep theirs apart.

const nameOf = (name) => `beamfocus ${location.pathname} ${name}`;

export function recall(area, name) {
  try {
    return JSON.parse(window[area].getItem(nameOf(name)));
  } catch {
    return null;
  }
}

export function remember(area, name, value) {
  try {
    window[area].setItem(nameOf(name), JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}
