"""Usage: python -m benchmarks [PART ...]"""

import platform
import sys
from importlib import import_module, metadata

PARTS = (
    "flows",
    "optima",
    "scaling",
    "days",
    "day_agents",
    "gaps",
    "classroom",
    "congestion",
    "local",
    "tables",
    "player",
    "firms",
    "game",
    "nonconvex",
)

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"{__doc__}\nParts: {', '.join(PARTS)}")
    packages = ("numpy", "scipy", "mesa", "pypower", "lightsim2grid", "casadi")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in packages)
    print(f"Python {platform.python_version()} on {platform.machine()}; {versions}")
    for part in sys.argv[1:] or PARTS:
        import_module(f"benchmarks.{part}").main()
