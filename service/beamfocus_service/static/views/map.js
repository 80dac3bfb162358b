// Between metres and a drawing's pixels, and the marks that both drawings share.

import { patch, state } from "../state/store.js";
import { html } from "./html.js";

const GRID_PX = 80;

// The next of 1, 2, 5, 10 and so on.
export function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return Number(([1, 2, 5, 10].find((n) => n * decade >= value) * decade).toPrecision(1));
}

export class Map2d {
  constructor(width, height, center, [halfWidth, halfHeight]) {
    Object.assign(this, { width, height, center, scale: Math.min(width / halfWidth, height / halfHeight) / 2 });
  }

  place([x, y]) {
    return [this.width / 2 + (x - this.center[0]) * this.scale, this.height / 2 - (y - this.center[1]) * this.scale];
  }

  through(points) {
    return points.map((point) => this.place(point).join()).join(" ");
  }

  // With no more digits than a pixel is worth.
  rounded(metres) {
    return Number(metres.toFixed(Math.min(12, Math.max(0, Math.ceil(Math.log10(this.scale))))));
  }

  at([x, y]) {
    return [this.center[0] + (x - this.width / 2) / this.scale, this.center[1] - (y - this.height / 2) / this.scale].map((v) => this.rounded(v));
  }
}

// A drawing's units are pixels, so its text has one size on any screen.
const observer = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    const width = target.clientWidth;
    if (width && width !== state.widths[target.id]) requestAnimationFrame(() => patch("widths", { [target.id]: width }));
  }
});

export const measured = (element) => {
  if (element) observer.observe(element);
};

// The golden angle keeps neighbours apart, and never comes round to the same hue.
export const colourOf = (index) => `hsl(${(210 + 137.508 * index) % 360} 65% ${index % 2 ? 42 : 34}%)`;

const LETTER_PX = 7;
const LINE_PX = 14;
const CLEAR_PX = 10;

// Each name takes the first corner of its mark that is free, or else is left out. Earlier ones choose first.
export function Names({ map, marks }) {
  const inSight = marks.filter(({ place: [x, y] }) => x > 0 && x < map.width && y > 0 && y < map.height);
  const taken = inSight.map(({ place: [x, y] }) => ({ left: x - 8, top: y - 8, width: 16, height: 16 }));
  const overlap = (a, b) => a.left < b.left + b.width && b.left < a.left + a.width && a.top < b.top + b.height && b.top < a.top + a.height;
  const isFree = (box) => box.left > 0 && box.left + box.width < map.width && !taken.some((other) => overlap(box, other));
  return inSight.map(({ name, place: [x, y], isWanted }) => {
    const width = LETTER_PX * name.length;
    const corners = [x + CLEAR_PX, x - CLEAR_PX - width].flatMap((left) => [y - LINE_PX - 2, y + 2].map((top) => ({ left, top, width, height: LINE_PX })));
    const box = corners.find(isFree) ?? (isWanted && corners[x > map.width / 2 ? 2 : 0]);
    if (box) taken.push(box);
    return box && html`<text class="name" x=${box.left} y=${box.top + LINE_PX - 3}>${name}</text>`;
  });
}

export function Grid({ map }) {
  const step = roundUp(GRID_PX / map.scale);
  const count = Math.ceil(Math.max(map.width, map.height) / (2 * step * map.scale));
  return Array.from({ length: 2 * count + 1 }, (_, n) => {
    const metres = map.center.map((value) => (Math.round(value / step) + n - count) * step);
    const [[x, y], [across, up]] = [map.place(metres), metres.map((value) => `${Number(value.toPrecision(12))} m`)];
    return html`
      <path class="grid" d="M${x} 0V${map.height}M0 ${y}H${map.width}" />
      ${x > 45 && x < map.width - 45 && html`<text x=${x + 3} y=${map.height - 5}>${across}</text>`}
      ${y > 40 && y < map.height - 22 && html`<text x="3" y=${y - 3}>${up}</text>`}`;
  });
}

export function Outline({ map, outline, kind }) {
  const [[cx, cy], [rx, ry]] = [map.place(outline.center), [outline.semi_major_m, outline.semi_minor_m].map((m) => Math.max(m * map.scale, 0.5))];
  return html`<ellipse class=${kind} ...${{ cx, cy, rx, ry }} transform="rotate(${-outline.angle_deg} ${cx} ${cy})" />`;
}

// The region that is solved for and, if the user moves, the one at its fix.
export function Region({ map, region, kind }) {
  const moves = region.outline.center.some((value, axis) => value !== region.outline_at_fix.center[axis]);
  return html`
    <${Outline} map=${map} outline=${region.outline} kind="region ${kind}" />
    ${moves && html`<${Outline} map=${map} outline=${region.outline_at_fix} kind="at-fix" />`}`;
}
