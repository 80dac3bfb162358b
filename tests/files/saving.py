"""Files' contents, as their usual writers save them."""

import io

import numpy as np
from scipy.io import savemat


def npy(values):
    np.save(buffer := io.BytesIO(), values, allow_pickle=True)
    return buffer.getvalue()


def mat(**variables):
    savemat(buffer := io.BytesIO(), variables, do_compression=True)
    return buffer.getvalue()


def txt(values, **options):
    np.savetxt(buffer := io.StringIO(), values, **options)
    return buffer.getvalue()


def table(header, rows, between=",", form="{}"):
    lines = [between.join(c if isinstance(c, str) else form.format(c) for c in row) for row in rows]
    return "\n".join([header] * bool(header) + lines) + "\n"
