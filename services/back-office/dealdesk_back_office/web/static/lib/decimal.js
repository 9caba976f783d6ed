// Exact arithmetic on decimals that are written as text, as the API sends them.

const PLACES = 40;
const ONE = 10n ** BigInt(PLACES);

const placesOf = (value) => String(value).split(".")[1]?.length ?? 0;

function scaled(value) {
  const [whole, fraction = ""] = String(value).split(".");
  return BigInt(whole + fraction.padEnd(PLACES, "0").slice(0, PLACES));
}

/** Rounds half away from zero. */
function written(number, places) {
  const unit = 10n ** BigInt(PLACES - places);
  const size = ((number < 0n ? -number : number) + unit / 2n) / unit;
  const digits = size.toString().padStart(places + 1, "0");
  const text = places ? `${digits.slice(0, -places)}.${digits.slice(-places)}` : digits;
  return number < 0n && size ? `-${text}` : text;
}

export const subtract = (a, b) => written(scaled(a) - scaled(b), Math.max(placesOf(a), placesOf(b)));
export const divide = (a, b, places) => written((scaled(a) * ONE) / scaled(b), places);
export const rounded = (value, places) => written(scaled(value), places);
export const compare = (a, b) => Math.sign(Number(scaled(a) - scaled(b)));
export const sign = (value) => compare(value, 0);
export const abs = (value) => String(value).replace("-", "");

const fromPoints = (points, digits) => written(BigInt(points) * 10n ** BigInt(PLACES - digits), digits);
export const inPoints = (distance, digits) => divide(distance, fromPoints(1, digits), 0);

/** What a person typed, or null. A comma is the decimal mark, except where it may separate an amount's thousands. */
export function typed(text, { isPrice = false } = {}) {
  const parts = /^(-?)(\d{0,15})(?:[.,](\d{0,18}))?$/.exec(text.trim());
  if (!parts || !(parts[2] || parts[3])) return null;
  if (!isPrice && /^-?[1-9]\d{0,2},\d{3}$/.test(text.trim())) return null;
  return `${parts[1]}${parts[2] || 0}${parts[3] ? `.${parts[3]}` : ""}`;
}
