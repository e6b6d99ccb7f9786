// Fills in a rule's scripts, just as market/explanation/script.py does for the terminal.

import { showNumber, worked } from "./arithmetic.js";

const FIELD = /\[([\w.]+): ([^\]]*)\]|\{([\w.]+)\}/g;

class Row {
  constructor(context, table, at, outer) {
    Object.assign(this, { context, table, at, outer });
  }

  find(path) {
    const { column, wording } = this.context;
    const [name, ...rest] = path.split(".");
    const values = column(this.table, name);
    if (values) {
      const value = values[this.at];
      return rest.length
        ? new Row(this.context, wording.references[name], value).find(rest.join("."))
        : value;
    }
    const link = wording.links[this.table]?.[name];
    if (!link) return this.outer?.find(path);
    const [table, key, test] = link;
    return (column(table, key) ?? [])
      .flatMap((at, i) => (at === this.at ? [new Row(this.context, table, i, this)] : []))
      .filter((row) => !test || row.find(test));
  }

  holds(test) {
    const [path, wanted] = test.split("=");
    const value = this.find(path);
    return wanted ? value === Number(wanted) : Boolean(Array.isArray(value) ? value.length : value);
  }

  fill(text, inSum = false, digits = undefined) {
    return text.replace(FIELD, (_, link, term, path) => {
      if (link) {
        const terms = this.find(link).map((row) => row.fill(term, inSum, digits));
        return terms.length > 1 ? `(${terms.join(" + ")})` : (terms[0] ?? "0");
      }
      const value = this.find(path) ?? this.context.wording.missing;
      if (typeof value === "string") return value;
      const number = showNumber(value, digits);
      return inSum && value < 0 ? `(${number})` : number;
    });
  }
}

function* perform(nodes, row) {
  for (const [kind, ...parts] of nodes) {
    if (kind === "when") yield* perform(row.holds(parts[0]) ? parts[1] : parts[2], row);
    else if (kind === "each")
      for (const linked of row.find(parts[0])) yield* perform(parts[1], linked);
    else if (kind === "work") yield workOut(row, ...parts);
    else yield [kind, ...parts.map((part) => row.fill(part))];
  }
}

function workOut(row, label, expression, column, unit) {
  const value = row.find(column);
  const found = value != null && worked((digits) => row.fill(expression, true, digits), value);
  // A single number needs no working.
  if (found)
    return [
      "work",
      row.fill(label),
      found[0].includes(" ") ? found[0] : "",
      found[1],
      row.fill(unit),
    ];
  const bare = `${label}: {${column}} ${unit}`.trim();
  return ["say", row.fill(`${bare}. ${row.context.wording.unfounded}`)];
}

/** The title and the blocks for row `at` of the table "buses" or "lines". */
export function explain(run, step, { table, at }) {
  const column = (name, key) => step.facts[name]?.[key] ?? run.grid[name]?.[key];
  const context = { column, wording: run.wording };
  const row = new Row(context, table, at, new Row(context, "terms", 0));
  const title = row.fill(run.wording.titles[table] + (row.holds("name") ? " ({name})" : ""));
  const recorded = step.facts.buses && !step.totals_only;
  return { title, blocks: recorded ? [...perform(run.wording.scripts[table], row)] : [] };
}
