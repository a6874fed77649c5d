"""The paper's Algorithm 1 in plain NumPy and SciPy: the reference for the events engine."""

from itertools import pairwise

import numpy as np
import scipy.stats


def gamma(mean, sd):
    return scipy.stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)


def sample(rng, seeds, edges, r, generation, delay, import_rate=0.0, memory=np.inf):
    """The infection times between `edges`, and each interval's reports due per ascertainment.

    The queue is served a generation at a time. Infections older than `memory` days are dropped.
    """
    past, new, due = np.asarray(seeds, float), [], []
    for start, end in pairwise(edges):
        past = past[past >= start - memory]
        born = [rng.uniform(start, end, rng.poisson(import_rate * (end - start)))]
        queue = np.append(past, born[0])
        while queue.size:
            low, high = generation.cdf(start - queue), generation.cdf(end - queue)
            parent = np.repeat(np.arange(queue.size), rng.poisson(r * (high - low)))
            queue = queue[parent] + generation.ppf(rng.uniform(low[parent], high[parent]))
            born.append(queue)
        new += born
        past = np.concatenate([past, *born])
        due.append((delay.cdf(end - past) - delay.cdf(start - past)).sum())
    return np.concatenate(new), np.array(due)
