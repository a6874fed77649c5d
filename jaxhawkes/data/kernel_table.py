"""Kernels given as a table of `day,pmf`."""

import numpy as np
import pandas as pd


def read_kernel_table(path: str) -> np.ndarray:
    """The probability of each lag in days, from 0."""
    table = pd.read_csv(path).to_numpy()
    pmf = np.bincount(table[:, 0].astype(int), table[:, 1])
    return pmf / pmf.sum()
