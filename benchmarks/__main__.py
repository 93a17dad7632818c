"""Runs every benchmark, or those named: python -m benchmarks soc scan"""

import importlib
import pkgutil
import sys

import benchmarks

found = [m.name for m in pkgutil.iter_modules(benchmarks.__path__) if m.name[0] != "_"]
if unknown := set(sys.argv[1:]) - set(found):
    sys.exit(f"no benchmark called {', '.join(sorted(unknown))}; there are: {', '.join(found)}")
for name in sys.argv[1:] or found:
    print(f"\n== {name}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()
