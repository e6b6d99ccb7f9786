// Writes a sum so that it adds up to the digits shown, just as market/explanation/arithmetic.py does.

const SHOWN_DIGITS = 5;
const KEPT_DIGITS = 7;
const NEGLIGIBLE = 2e-6; // of the largest term in a sum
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

/** The parts between those signs, outside brackets, each with the sign before it. */
function splitAt(expression, signs) {
  const parts = [[signs[0], []]];
  let depth = 0;
  for (const word of expression.split(" ")) {
    if (!depth && signs.includes(word)) parts.push([word, []]);
    else {
      parts.at(-1)[1].push(word);
      depth += word.split("(").length - word.split(")").length;
    }
  }
  return parts.map(([sign, words]) => [sign, words.join(" ")]);
}

/** Without factors of 1, and without terms that are zero or too small to show. */
function tidied(expression) {
  const terms = splitAt(expression, "+−").map((t) => [...t, Math.abs(calculate(t[1])[0])]);
  const least = NEGLIGIBLE * Math.max(...terms.map((term) => term[2]));
  const kept = terms.filter((term) => !(term[2] <= least));
  const text = kept.map(([sign, term]) => `${sign} ${tidiedProduct(term)}`).join(" ");
  return text.replace(/^\+ /, "").replace(/^− /, "−") || "0";
}

function tidiedProduct(term) {
  const kept = splitAt(term, "×/").flatMap(([sign, written]) => {
    let factor = written;
    if (factor.startsWith("(") && factor.includes(" ")) {
      const inner = tidied(factor.slice(1, -1));
      factor = inner.includes(" ") || inner.startsWith("−") ? `(${inner})` : inner;
    }
    return factor === "1" ? [] : [`${sign} ${factor}`];
  });
  const text = kept.join(" ");
  return text.startsWith("×") ? text.slice(2) : `1 ${text}`.trim();
}

/** [expression, result] as text, or null. `write` gives the expression with so many digits. */
export function worked(write, value) {
  const expressions = [];
  for (let digits = SHOWN_DIGITS; digits <= KEPT_DIGITS; digits++)
    expressions.push(tidied(write(digits)));
  const found = expressions.map(calculate);
  const [closest, size] = found.at(-1);
  if (!(Math.abs(closest - value) <= 1e-5 * size + 3e-8)) return null;
  for (let places = placesFor(value, SHOWN_DIGITS); ; places--) {
    const shown = toPlaces(value, places);
    const at = found.findIndex(([result]) => Math.abs(result - shown) < 0.4999 * tenTo(-places));
    if (at >= 0) return [expressions[at], showNumber(shown)];
  }
}
