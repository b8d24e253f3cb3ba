"""The code by which PyTensor's Numba and C back ends call a `RowFunction`, a compiled formula.

The function works on one buffer, `space`, with a line for each input and then one for each output. It takes
`LANES` rows at a time, so the lines are padded to a multiple of that. Both versions here copy the inputs in,
call the function, and hand back the lines of the outputs. `by_row` says which inputs are vectors.
The others are scalars, and each is put in the first place of its line.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numba
import numpy as np
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit

from ..kernel import LANES, RowFunction

#: Raise it with any change here, or PyTensor will go on using what it has cached on disk.
VERSION = 1
UNEQUAL = "The inputs of a lifetime variable differ in length. Set all of its pm.Data together."


def numba_function(kernel: RowFunction, by_row: Sequence[bool]) -> Callable:
    """A Numba function that calls the kernel by name, since an address would keep Numba from caching."""
    lines = [
        f"def by_row({', '.join(f'x{k}' for k in range(len(by_row)))}):",
        f"count = len(x{by_row.index(True)})",
        f"length = (count // {LANES} + 1) * {LANES}",
        f"space = np.empty(({kernel.lines}, length))",
    ]
    for k, varies in enumerate(by_row):
        if varies:
            lines += [
                f"if len(x{k}) != count: raise ValueError({UNEQUAL!r})",
                f"for i in range(count): space[{k}, i] = x{k}[i]",
                f"for i in range(count, length): space[{k}, i] = 0.0",
            ]
        else:
            lines.append(f"space[{k}, 0] = x{k}.item()")
    results = ", ".join(f"space[{k}, :count]" for k in range(kernel.inputs, kernel.lines))
    text = "\n    ".join([*lines, "call(space.ctypes, length)", f"return {results}"])
    signature = numba.void(numba.types.CPointer(numba.float64), numba.int64)
    names = {"np": np, "call": numba.types.ExternalFunction(kernel.symbol, signature)}
    return numba_njit(compile_numba_function_src(text, "by_row", names))


def c_source(by_row: Sequence[bool], inputs: list[str], outputs: list[str], address: str, fail: str) -> str:
    """The C code that calls a kernel.

    `address` names a Python integer, so that the compiled module can be used by any process.
    """
    return f"""{{
    PyArrayObject *in[] = {{{", ".join(inputs)}}}, **out[] = {{{", ".join(f"&{y}" for y in outputs)}}};
    const int inputs = {len(inputs)}, outputs = {len(outputs)};
    npy_intp count = PyArray_SIZE(in[{by_row.index(True)}]), length = (count / {LANES} + 1) * {LANES};
    for (int k = 0; k < inputs; k++)
        if (PyArray_NDIM(in[k]) && PyArray_SIZE(in[k]) != count) {{
            PyErr_SetString(PyExc_ValueError, "{UNEQUAL}");
            {fail}
        }}
    for (int k = 0; k < outputs; k++)
        if (!*out[k] || PyArray_SIZE(*out[k]) != count || !PyArray_IS_C_CONTIGUOUS(*out[k])) {{
            Py_XDECREF(*out[k]);
            if (!(*out[k] = (PyArrayObject *)PyArray_EMPTY(1, &count, NPY_FLOAT64, 0))) {fail}
        }}
    double *space = (double *)malloc((inputs + outputs) * length * sizeof(double));
    if (!space) {{
        PyErr_NoMemory();
        {fail}
    }}
    for (int k = 0; k < inputs; k++) {{
        const char *from = PyArray_BYTES(in[k]);
        npy_intp size = PyArray_SIZE(in[k]), step = PyArray_NDIM(in[k]) ? PyArray_STRIDE(in[k], 0) : 0;
        for (npy_intp i = 0; i < size; i++) space[k * length + i] = *(const double *)(from + i * step);
        for (npy_intp i = count + !PyArray_NDIM(in[k]); i < length; i++) space[k * length + i] = 0.0;
    }}
    ((void (*)(double *, npy_int64))PyLong_AsVoidPtr({address}))(space, length);
    for (int k = 0; k < outputs; k++)
        memcpy(PyArray_DATA(*out[k]), space + (inputs + k) * length, count * sizeof(double));
    free(space);
    }}"""
