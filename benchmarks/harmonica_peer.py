"""Harmonica's equivalent sources, in an environment of their own. Usage: harmonica_peer.py ARRAYS DEPTH"""

import json
import sys
import time

import harmonica
import numpy as np

given = np.load(sys.argv[1])["given"].T
hidden = np.load(sys.argv[1])["hidden"].T
depth = float(sys.argv[2])
results = []
harmonica.EquivalentSources(depth=depth).fit(tuple(given[:3, :50]), given[3, :50]).predict(tuple(hidden[:3, :5]))
for damping in (0.1, 10):
    started = time.perf_counter()
    sources = harmonica.EquivalentSources(damping=damping, depth=depth, block_size=depth / 4)
    predicted = sources.fit(tuple(given[:3]), given[3] - given[3].mean()).predict(tuple(hidden[:3])) + given[3].mean()
    results.append((float(np.sqrt(np.mean((predicted - hidden[3]) ** 2))), time.perf_counter() - started))
print(json.dumps(min(results)))
