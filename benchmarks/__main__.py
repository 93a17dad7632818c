"""Runs every benchmark, or those named: python -m benchmarks soc scan"""

import pkgutil
import subprocess
import sys

import benchmarks

found = [m.name for m in pkgutil.iter_modules(benchmarks.__path__) if m.name[0] != "_"]
if unknown := set(sys.argv[1:]) - set(found):
    sys.exit(f"no benchmark called {', '.join(sorted(unknown))}; there are: {', '.join(found)}")
for name in sys.argv[1:] or found:
    print(f"\n== {name}", flush=True)
    # In a process of its own, so that no benchmark's memory shows in the next one's figures.
    code = f"from benchmarks.{name} import main; main()"
    if status := subprocess.call([sys.executable, "-c", code]):
        sys.exit(status)
