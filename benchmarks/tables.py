"""How close rule `paper` comes to the paper's own Tables 4 and 5."""

from collections.abc import Iterator

import numpy as np

from benchmarks.timing import print_table
from pspa_agents import MarketModel
from tests.grids import reference


def _rows() -> Iterator[list[str]]:
    for table, form in (("table4", "printed"), ("table5", "table5"), ("table5", "printed")):
        rows = reference(table).query("w < 1")
        misfits_mw = []
        for row in rows.to_dict("records"):
            beta = row.get("beta", 0.0)
            result = MarketModel("ten-bus", w=row["w"], beta=beta, conic_form=form).run()
            tabulated_mw = [100 * row[f"p{k}_pu"] for k in range(1, 6)]
            misfits_mw.append(np.abs(result.units.p_mw - tabulated_mw).max())
        worst_mw = rows.assign(mw=misfits_mw).groupby(rows.w > 0.7).mw.max()
        name = f'Table 5, `conic_form = "{form}"`' if table == "table5" else "Table 4"
        yield [name, *(f"{mw:.2f} MW" for mw in worst_mw)]


def main() -> None:
    headings = ["Runs", "w ≤ 0.7", "w = 0.8 and 0.9"]
    print_table("Largest difference on any unit", headings, _rows())
