"""The check of what each kernel uses finds each kind of fault."""

import kernel_uses
import pytest

FILES = {
    "base/floats": "# Floats.\n\ncdef const double TINY = 1e-300\n",
    "kp/roots": "# Roots.\n\ncdef struct Root:\n    double place\n",
    "valleys/dips": "# Dips.\n\ncdef double depth(double dip):\n    return dip\n",
    "valleys/search": "# Search.\n\ncdef enum:\n    MOST = 8\n",
}


@pytest.fixture
def core(tmp_path):
    def with_code(code):
        for name, text in FILES.items():
            path = tmp_path / f"{name}.pxi"
            path.parent.mkdir(exist_ok=True)
            path.write_text(text + (code if name == "valleys/dips" else ""))
        (tmp_path / "kernels.pxi").write_text("".join(f'include "{name}.pxi"\n' for name in FILES))
        return tmp_path

    return with_code


@pytest.mark.parametrize(
    ("code", "problem"),
    [
        ("cdef double f(const Root* r):\n    return 0\n", "may not use Root of kp/roots"),
        ("def f():\n    return sizeof(Root)\n", "may not use Root of kp/roots"),
        ("def f():\n    return MOST\n", "which is included after it"),
        ("def f():\n    return TINY\n", "does not say what it uses"),
        ("def f(double[::1] out):\n    out[0] = 1\n", "must take 'out' after *"),
        ("def f(*, const double[::1] x):\n    return x[0]\n", "must take 'x' after *"),
    ],
)
def test_a_fault_is_found(core, code, problem):
    assert problem in "\n".join(kernel_uses.check(core(code)))


def test_a_list_of_uses_is_written_and_then_passes(core):
    folder = core(
        "def f(const double[::1] Root, *, double[::1] out):\n    out[0] = TINY * Root[0]\n"
    )
    assert kernel_uses.check(folder, write=True) == []
    assert "# Uses base/: floats.\n" in (folder / "valleys/dips.pxi").read_text()
    assert kernel_uses.check(folder) == []
