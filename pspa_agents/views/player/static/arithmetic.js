// Writes a sum so that it adds up to the digits shown, just as market/explanation/arithmetic.py does.

const SHOWN_DIGITS = 5;
const KEPT_DIGITS = 7;
const TOKEN = /\d+(?:\.\d+)?(?:e[−+]\d+)?|max|min|\S/g;

const tenTo = (power) => Number(`1e${power}`);
const placesFor = (value, digits) =>
  Math.max(digits - 1 - Number(value.toExponential().split("e")[1]), 0);

function toPlaces(value, places) {
  const [up, down] = [tenTo(Math.max(places, 0)), tenTo(Math.max(-places, 0))];
  return (Math.sign(value) * Math.floor((Math.abs(value) * up) / down + 0.5) * down) / up;
}

export const showNumber = (value, digits = SHOWN_DIGITS) =>
  String(toPlaces(value, placesFor(value, digits))).replaceAll("-", "−");

/** The value, and the size of the terms behind it. */
function calculate(expression) {
  const tokens = expression.match(TOKEN).reverse();

  function total() {
    let [value, size] = product();
    while (["+", "−"].includes(tokens.at(-1))) {
      const [sign, [term, more]] = [tokens.pop() === "+" ? 1 : -1, product()];
      [value, size] = [value + sign * term, size + more];
    }
    return [value, size];
  }

  function product() {
    let [value, size] = factor();
    while (["×", "/"].includes(tokens.at(-1))) {
      const [times, [by, more]] = [tokens.pop() === "×", factor()];
      [value, size] = times
        ? [value * by, size * more]
        : [value / (by || NaN), (size * more) / by ** 2];
    }
    return [value, size];
  }

  function factor() {
    const token = tokens.pop();
    if (token === "−") {
      const [value, size] = factor();
      return [-value, size];
    }
    if (token === "max" || token === "min") {
      const [, first, , second] = [tokens.pop(), total(), tokens.pop(), total(), tokens.pop()];
      return [Math[token](first[0], second[0]), first[1] + second[1]];
    }
    if (token === "(") return [total(), tokens.pop()][0];
    const number = Number(token.replace("−", "-"));
    return [number, number];
  }

  return total();
}

/** [expression, result] as text, or null. `write` gives the expression with so many digits. */
export function worked(write, value) {
  const expressions = [];
  for (let digits = SHOWN_DIGITS; digits <= KEPT_DIGITS; digits++) expressions.push(write(digits));
  const found = expressions.map(calculate);
  const [closest, size] = found.at(-1);
  if (!(Math.abs(closest - value) <= 1e-5 * size + 3e-8)) return null;
  for (let places = placesFor(value, SHOWN_DIGITS); ; places--) {
    const shown = toPlaces(value, places);
    const at = found.findIndex(([result]) => Math.abs(result - shown) < 0.4999 * tenTo(-places));
    if (at >= 0) return [expressions[at], showNumber(shown)];
  }
}
