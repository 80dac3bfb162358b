"""Names for numpy arrays. Shapes are given in docstrings."""

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Indexes = NDArray[np.int64]
Mask = NDArray[np.bool_]
Real32 = NDArray[np.float32]
