"""How long a repeated market takes."""

from collections.abc import Iterator

from benchmarks.timing import print_table, seconds
from pspa_agents import RepeatModel

_RUNS = (("roth-erev", 1000, range(3)), ("best-markup", 100, [0]), ("best-quantity", 100, [0]))


def _play(strategy: str, rounds: int, seed: int) -> float:
    def work() -> None:
        result = RepeatModel("pjm-5", strategies=strategy, line_limits=True, seed=seed).run(rounds)
        assert result.solved and len(result.firms) == 5 * len(result.rounds) == 5 * rounds

    return seconds(work)


def _rows() -> Iterator[list[str]]:
    for strategy, rounds, seeds in _RUNS:
        slowest_s = max(_play(strategy, rounds, seed) for seed in seeds)
        yield [f"`{strategy}`", f"{rounds:,}", str(len(seeds)), f"{slowest_s:.1f} s"]


def main() -> None:
    title = "Five firms on pjm-5, with AC flow and line limits"
    print_table(title, ["Strategy", "Rounds", "Seeds", "Slowest"], _rows())
