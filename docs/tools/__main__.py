"""`python -m docs.tools [PART ...]` renews parts of the manual. `make docs` runs it, and then builds the site."""

import argparse
from functools import partial

from docs.tools import executed, gallery, long_runs, reference

QUICK = {"reference": reference.write, "pages": executed.write_all, "gallery": gallery.write}
LONG = {
    "gallery-runs": gallery.run_all,
    "headline": long_runs.headline,
    "noise-map": partial(long_runs.reproduced, "noise-map"),
    "broods": partial(long_runs.reproduced, "broods"),
    "sources": long_runs.sources,
    "equilibria": long_runs.equilibria,
    "app": long_runs.app,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=f"Without a part, the quick ones: {', '.join(QUICK)}.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Also {', '.join(LONG)}, or all.")
    wanted = parser.parse_args().parts or list(QUICK)
    parts = LONG | QUICK
    for unknown in set(wanted) - {*parts, "all"}:
        parser.error(f"there is no part {unknown!r}")
    for name, make in parts.items():
        if name in wanted or "all" in wanted:
            print(f"Making {name}.", flush=True)
            make()
