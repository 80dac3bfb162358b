// Changes a user or a zone in the spelling that it has: a covariance stays one, and a tilt stays. These only
// shift and stretch numbers. What region they make is for the service to say.

import { isGiven, listOf } from "./json.js";

const RADIANS = Math.PI / 180;
// Near enough for a drag, whose outcome is drawn from the service's answer.
const METRES_PER_DEGREE = 111_320;

const tidy = (value, digits = 4) => Number(value.toPrecision(digits));
// Rounds away only what the sum added, so that a surveyed position keeps its digits.
const added = (value, change) => (change ? tidy(Number(value) + change, 14) : value);

const poseOf = ({ ros_pose: message }) => (isGiven(message) ? (message.pose.covariance ? message.pose : message) : null);

function locationOf({ location_3gpp: given }) {
  return isGiven(given) ? (given.point ? given : [given.localLocationEstimate, given.locationEstimate].find(isGiven)) : null;
}

export function shift(spec, [east, north]) {
  if (spec.min) return [spec.min, spec.max].forEach((position) => shift({ position }, [east, north]));
  const point = poseOf(spec)?.pose.position ?? locationOf(spec)?.point ?? spec.position;
  if (Array.isArray(point)) point.splice(0, 2, added(point[0], east), added(point[1], north));
  else if ("x" in point) Object.assign(point, { x: added(point.x, east), y: added(point.y, north) });
  else {
    const degrees = (metres) => Number((metres / METRES_PER_DEGREE).toFixed(10));
    Object.assign(point, { lon: added(point.lon, degrees(east / Math.cos(point.lat * RADIANS))), lat: added(point.lat, degrees(north)) });
  }
}

// A disc has one size, and no direction.
export const isRound = (spec) => isGiven(spec.radius_m) || Boolean(locationOf(spec) && !ellipseOf(locationOf(spec)));

const ellipseOf = (location) => [location.uncertaintyEllipse, location.uncertaintyEllipsoid].find(isGiven);

// Multiplies the outline's two axes by `factors`, and turns it by `turn` degrees. An axis of length 0 cannot
// be multiplied, and becomes `fromZero` metres times what its factor has over 1.
export function stretch(spec, outline, { factors, turn, fromZero }) {
  const grown = (length, factor) => tidy(Number(length) ? length * factor : Math.max(factor - 1, 0) * fromZero);
  const axes = (lengths) => {
    const [major, minor] = lengths.map(Number).sort((a, b) => b - a).map((length, axis) => grown(length, factors[axis]));
    const angle = outline.angle_deg + turn + (major < minor ? 90 : 0);
    return [Math.max(major, minor), Math.min(major, minor), angle];
  };
  const halfTurn = (degrees) => Number((((degrees % 180) + 180) % 180).toFixed(2));
  const [pose, location] = [poseOf(spec), locationOf(spec)];
  if (isGiven(spec.radius_m)) spec.radius_m = grown(spec.radius_m, factors[0]);
  else if (isGiven(spec.ellipse)) {
    const [semi_major_m, semi_minor_m, angle] = axes([spec.ellipse.semi_major_m, spec.ellipse.semi_minor_m]);
    // One that points at the array goes on doing so, until it is turned.
    const keepsAngle = angle === outline.angle_deg && outline.semi_major_m > 1.0001 * outline.semi_minor_m;
    Object.assign(spec.ellipse, { semi_major_m, semi_minor_m }, keepsAngle ? {} : { angle_deg: halfTurn(angle) });
  } else if (location && ellipseOf(location)) {
    const ellipse = ellipseOf(location);
    const [semiMajor, semiMinor, angle] = axes([ellipse.semiMajor, ellipse.semiMinor]);
    Object.assign(ellipse, { semiMajor, semiMinor, orientationMajor: halfTurn(90 - angle) });
  } else if (location) location.uncertainty = grown(location.uncertainty, factors[0]);
  else {
    const [owner, field] = pose ? [pose, "covariance"] : [spec, isGiven(spec.Q) ? "Q" : "covariance"];
    owner[field] = transformed(owner[field], outline, { factors, turn, grown });
  }
}

// A M Aᵀ on the position's block of a nested or a flat matrix, where A stretches and turns x and y.
function transformed(matrix, outline, { factors, turn, grown }) {
  const flat = listOf(matrix).flat();
  const size = Math.sqrt(flat.length);
  const axesAt = (degrees) => [0, 90].map((more) => [Math.cos((degrees + more) * RADIANS), Math.sin((degrees + more) * RADIANS)]);
  const [from, to] = [axesAt(outline.angle_deg), axesAt(outline.angle_deg + turn)];
  const map = (i, j) => (i < 2 && j < 2 ? factors[0] * to[0][i] * from[0][j] + factors[1] * to[1][i] * from[1][j] : Number(i === j));
  const lengths = [outline.semi_major_m, outline.semi_minor_m];
  const anew = (i, j) => lengths.map((length, axis) => (length || j > 1 ? 0 : grown(0, factors[axis]) ** 2 * to[axis][i] * to[axis][j]));
  const block = [0, 1, 2].slice(0, size);
  // A thin ellipse's width is in the last digits of its entries.
  const digits = Math.min(15, 5 + Math.ceil(2 * Math.log10((outline.semi_major_m * factors[0]) / (outline.semi_minor_m * factors[1]) + 1))) || 15;
  const entries = flat.map((entry, at) => {
    const [i, j] = [Math.floor(at / size), at % size].sort();
    if (j > 2 || i === 2) return entry;
    const terms = block.flatMap((k) => block.map((l) => map(i, k) * map(j, l) * flat[k * size + l]));
    return tidy([...terms, ...anew(i, j)].reduce((sum, term) => sum + term), digits);
  });
  return matrix.length === size ? matrix.map((_, row) => entries.slice(row * size, (row + 1) * size)) : entries;
}
