// A request as seen from above. This only draws; the service is what checks a request.

const RADIANS = Math.PI / 180;
const list = (value) => (Array.isArray(value) ? value : value == null ? [] : [value]);
const rounded = (value) => Number(value.toPrecision(4));
const given = (value) => list(value).length > 0;

export const usersOf = (request) => list(request.users);

function localPositions(array, carrier_hz) {
  if (array.panels) return list(array.panels).flatMap((panel) => placed(panel, carrier_hz));
  if (array.positions) return (Array.isArray(array.positions[0]) ? array.positions : [array.positions]).map((p) => p.map(Number));
  const [rows, columns] = [Number(array.rows ?? 1), Number(array.columns ?? array.elements)];
  const [across = 299792458 / carrier_hz / 2, up = across] = list(array.spacing_m).map(Number);
  return Array.from({ length: Math.min(rows * columns, 20000) }, (_, i) => [
    ((i % columns) - (columns - 1) / 2) * across,
    0,
    (Math.floor(i / columns) - (rows - 1) / 2) * up,
  ]);
}

function turn(a, b, degrees) {
  const [cos, sin] = [Math.cos((degrees ?? 0) * RADIANS), Math.sin((degrees ?? 0) * RADIANS)];
  return [a * cos - b * sin, a * sin + b * cos];
}

function anglesOf({ facing, positions, rotation_deg }) {
  if (positions || !given(facing)) return rotation_deg ?? {};
  if (!Array.isArray(facing)) return { yaw: -(facing.bearing_deg ?? 0), roll: -(facing.downtilt_deg ?? 0) };
  const [x, y, z = 0] = facing.map(Number);
  return { yaw: -Math.atan2(x, y) / RADIANS, roll: Math.atan2(z, Math.hypot(x, y)) / RADIANS };
}

function placed(array, carrier_hz) {
  const { yaw, pitch, roll } = anglesOf(array);
  const [shiftX = 0, shiftY = 0, shiftZ = 0] = list(array.center).map(Number);
  return localPositions(array, carrier_hz).map(([x, y, z = 0]) => {
    [y, z] = turn(y, z, roll);
    [z, x] = turn(z, x, pitch);
    [x, y] = turn(x, y, yaw);
    return [x + shiftX, y + shiftY, z + shiftZ];
  });
}

export const elementsOf = (request) => placed(request.array, request.carrier_hz).map(([x, y]) => [x, y]);

export function positionOf(user) {
  const point = user.location_3gpp?.point;
  return (point ? [point.x, point.y] : user.position.slice(0, 2)).map(Number);
}

export function moveTo(user, [x, y]) {
  if (user.location_3gpp?.point) Object.assign(user.location_3gpp.point, { x, y });
  else user.position.splice(0, 2, x, y);
}

function chiSquare(probability, dimensions) {
  if (dimensions === 2) return -2 * Math.log(1 - probability);
  let [radius, mass] = [0, 0];
  for (; mass < probability && radius < 9; radius += 1e-3) mass += Math.sqrt(2 / Math.PI) * radius ** 2 * Math.exp(-(radius ** 2) / 2) * 1e-3;
  return radius ** 2;
}

function fromMatrix(matrix, confidence) {
  const flat = matrix.flat().map(Number);
  const size = Math.sqrt(flat.length);
  const scale = confidence ? chiSquare(confidence < 1 ? Number(confidence) : confidence / 100, Math.min(size, 3)) : 1;
  const [a, b, d] = [flat[0], flat[1], flat[size + 1]].map((entry) => entry * scale);
  const spread = Math.hypot((a - d) / 2, b);
  const lengths = [(a + d) / 2 + spread, (a + d) / 2 - spread].map((value) => Math.sqrt(Math.max(value, 0)));
  return { lengths, angle: Math.atan2(2 * b, a - d) / 2, vertical: size > 2 ? Math.sqrt(flat[2 * size + 2] * scale) : 0 };
}

// The region's shadow: two semi-axes, the first one's angle in radians, and the vertical semi-axis.
export function ellipseOf(user, [arrayX, arrayY]) {
  let found;
  if (given(user.Q)) found = fromMatrix(user.Q);
  else if (given(user.covariance)) found = fromMatrix(user.covariance, user.confidence);
  else if (given(user.ellipse)) {
    const [{ semi_major_m, semi_minor_m, angle_deg }, [x, y]] = [user.ellipse, positionOf(user)];
    found = { lengths: [semi_major_m, semi_minor_m], angle: given(angle_deg) ? angle_deg * RADIANS : Math.atan2(y - arrayY, x - arrayX) };
  } else if (given(user.location_3gpp)) {
    const { semiMajor, semiMinor, orientationMajor } = user.location_3gpp.uncertaintyEllipse;
    found = { lengths: [semiMajor, semiMinor], angle: (90 - orientationMajor) * RADIANS };
  } else found = { lengths: [user.radius_m ?? 0, user.radius_m ?? 0], angle: 0, vertical: user.position.length > 2 ? user.radius_m : 0 };
  const inflate = Number(user.inflate) || 1;
  return { lengths: found.lengths.map((length) => length * inflate), angle: found.angle, vertical: (found.vertical || 0) * inflate };
}

// Replaces the user's region with this ellipse. One that has a height keeps it.
export function reshape(user, { lengths: [first, second], angle, vertical }) {
  if (given(user.location_3gpp)) user.position = [...positionOf(user), ...list(user.location_3gpp.point.z)];
  for (const field of ["Q", "radius_m", "ellipse", "covariance", "confidence", "location_3gpp", "inflate"]) delete user[field];
  if (vertical) {
    const [[ax, ay], [bx, by]] = [turn(first, 0, angle / RADIANS), turn(0, second, angle / RADIANS)];
    const [xx, xy, yy, zz] = [ax * ax + bx * bx, ax * ay + bx * by, ay * ay + by * by, vertical ** 2].map(rounded);
    user.Q = [[xx, xy, 0], [xy, yy, 0], [0, 0, zz]];
  } else {
    const angle_deg = Math.round(angle / RADIANS + (first < second ? 90 : 0));
    user.ellipse = { semi_major_m: rounded(Math.max(first, second)), semi_minor_m: rounded(Math.min(first, second)), angle_deg };
  }
}
