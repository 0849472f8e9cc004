"""A user's gausslet and wavelet coefficients: read from text and checked against the defining conditions."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.gausslet_design import Wavelets, symmetrise, trim
from wilson_hpc.errors import InputError

# Admits tables printed to eight decimals. The axis removes what error remains.
TOLERANCE = 1e-6
LARGEST_INDEX = 1000
LARGEST_VALUE = 1e6


@dataclass(frozen=True)
class _Table:
    """The rows of a file, by their whole-number index. key is the job key that named the file."""

    key: str
    lines: dict[int, int]
    columns: dict[str, dict[int, float]]

    def sequence(self, name: str, twice_centre: int, sign: int) -> Array:
        """One column about its centre of symmetry, f_(twice_centre − k) = sign f_k. Absent rows are zero."""
        column = self.columns[name]
        for index, value in column.items():
            image = twice_centre - index
            if abs(value - sign * column.get(image, 0.0)) > TOLERANCE:
                found = f"line {self.lines[image]} has {column[image]:g}" if image in column else "that row is missing"
                cause = f"symmetry needs {name} = {sign * value:g} at index {image}, but {found}"
                raise _line_error(self.key, self.lines[index], cause)
        last = max(max(column), twice_centre - min(column))
        return symmetrise(np.array([column.get(index, 0.0) for index in range(twice_centre - last, last + 1)]), sign)

    def require_zero(self, residuals: Array, cause: str) -> None:
        """Refuse the table unless a condition on all its rows holds."""
        error = np.abs(residuals).max(initial=0)
        if error > TOLERANCE:
            span = f"lines {min(self.lines.values())}–{max(self.lines.values())}"
            raise InputError(f"{self.key}, {span}: {cause} (off by {error:.1e}; {TOLERANCE:.0e} is allowed)")


def read_gausslet(text: str) -> Array:
    """The coefficients [j] from rows `j c_j`, in the form that `design_gausslet` returns."""
    table = _parse(text, "basis.gausslet_file", "j", ("c_j",))
    coefficients = table.sequence("c_j", 0, 1)
    table.require_zero(coefficients.sum() - 3, "the c_j must add up to 3, so that the gausslet's integral is 1")
    gaussian_overlaps = np.exp(-(np.arange(-13, 14) ** 2) / 4) / (6 * np.sqrt(np.pi))
    overlaps = np.convolve(np.convolve(coefficients, coefficients), gaussian_overlaps)
    overlaps = overlaps[len(overlaps) // 2 :: 3]
    overlaps[0] -= 1
    table.require_zero(overlaps, "the gausslet is not orthonormal to its shifts by three Gaussians")
    return trim(coefficients)


def read_wavelets(text: str) -> Wavelets:
    """The filters from rows `k scaling even odd`."""
    table = _parse(text, "basis.wavelet_file", "k", Wavelets._fields)
    wavelets = Wavelets(table.sequence("scaling", 0, 1), table.sequence("even", 3, 1), table.sequence("odd", 3, -1))
    table.require_zero(wavelets.scaling.sum() - np.sqrt(3), "the scaling column must add up to √3")
    table.require_zero(wavelets.even.sum(), "the even column must add up to 0")
    filters = wavelets._asdict()
    for first, second in combinations_with_replacement(filters, 2):
        overlaps = np.correlate(filters[first], filters[second], "full")
        unshifted = len(filters[second]) - 1 + _first_index(filters[second]) - _first_index(filters[first])
        if first == second:
            overlaps[unshifted] -= 1
        subject = f"{first} filter is not orthonormal" if first == second else f"{first} and {second} filters overlap"
        table.require_zero(overlaps[unshifted % 3 :: 3], f"the {subject} under shifts by three sites")
    return Wavelets(*map(trim, wavelets))


def _first_index(sequence: Array) -> int:
    """The k of a filter's first entry: its centre is 0 if its length is odd, else 3/2."""
    return -(len(sequence) // 2) + (0 if len(sequence) % 2 else 2)


def _parse(text: str, key: str, index_name: str, names: tuple[str, ...]) -> _Table:
    table = _Table(key, {}, {name: {} for name in names})
    layout = " ".join((index_name, *names))
    for line, content in enumerate(text.removeprefix("\ufeff").splitlines(), start=1):
        words = content.partition("#")[0].split()
        if not words:
            continue
        if len(words) <= len(names):
            raise _line_error(key, line, f"expected the {len(names) + 1} columns '{layout}', found {len(words)}")
        index = _number(words[0], LARGEST_INDEX, key, line)
        if not index.is_integer():
            raise _line_error(key, line, f"{index_name} must be a whole number, not {words[0]}")
        if table.lines.setdefault(int(index), line) != line:
            raise _line_error(key, line, f"{index_name} = {index:g} is already on line {table.lines[int(index)]}")
        for name, word in zip(names, words[1:], strict=False):
            table.columns[name][int(index)] = _number(word, LARGEST_VALUE, key, line)
    if not table.lines:
        raise InputError(f"{key}: the file has no rows; each needs the columns '{layout}'")
    return table


def _number(word: str, limit: float, key: str, line: int) -> float:
    try:
        value = float(word)
    except ValueError:
        raise _line_error(key, line, f"{word!r} is not a number") from None
    if not abs(value) <= limit:
        raise _line_error(key, line, f"{word} is not between −{limit:g} and {limit:g}")
    return value


def _line_error(key: str, line: int, cause: str) -> InputError:
    return InputError(f"{key}, line {line}: {cause}")
