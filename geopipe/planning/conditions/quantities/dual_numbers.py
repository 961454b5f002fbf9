"""Dual numbers: values with their derivatives by the observations, by the chain rule."""

import numpy as np
from scipy import sparse

from geopipe.arrays import Floats, Ints, Sparse, wrap
from geopipe.arrays.matrices import picks, scaled_rows, stacked
from geopipe.records import record


@record
class Dual:
    value: Floats
    slope: Sparse  # one row for each value, one column for each observation

    @classmethod
    def constant(cls, values: Floats, observations: int) -> "Dual":
        return cls(values, sparse.csr_array((len(values), observations)))

    @classmethod
    def joined(cls, *parts: "Dual") -> "Dual":
        slope = stacked([part.slope for part in parts], parts[0].slope.shape[1])
        return cls(np.concatenate([part.value for part in parts]), slope)

    def __getitem__(self, index: Ints) -> "Dual":
        return Dual(self.value[index], self.slope[index])

    def __add__(self, other: "Dual") -> "Dual":
        return Dual(self.value + other.value, self.slope + other.slope)

    def __sub__(self, other: "Dual") -> "Dual":
        return Dual(self.value - other.value, self.slope - other.slope)

    def __mul__(self, other: "Dual") -> "Dual":
        slope = scaled_rows(self.slope, other.value) + scaled_rows(other.slope, self.value)
        return Dual(self.value * other.value, slope)

    def times(self, factors: Floats) -> "Dual":
        return self.through(self.value * factors, factors)

    def through(self, value: Floats, derivative: Floats) -> "Dual":
        """A function of each value, given the function's values and derivatives."""
        return Dual(value, scaled_rows(self.slope, derivative))

    def summed(self, matrix: Sparse) -> "Dual":
        """One sum for each row of coefficients."""
        return Dual(matrix @ self.value, matrix @ self.slope)

    def placed(self, places: Ints, count: int) -> "Dual":
        """These values at the places of a longer vector, with zeros between."""
        return self.summed(sparse.csr_array(picks(places, count).T))

    def wrapped(self) -> "Dual":
        return Dual(wrap(self.value), self.slope)

    def sin(self) -> "Dual":
        return self.through(np.sin(self.value), np.cos(self.value))

    def cos(self) -> "Dual":
        return self.through(np.cos(self.value), -np.sin(self.value))

    def log(self) -> "Dual":
        """The logarithm of the magnitude. A blunder that makes it zero gives a huge misclosure."""
        size = np.maximum(np.abs(self.value), 1e-12)
        return self.through(np.log(size), np.copysign(1 / size, self.value))


@record
class Offset:
    """The east and north offsets from one point to another."""

    east: Dual
    north: Dual

    def length(self) -> Dual:
        size = self._size
        along = self.east.times(self.east.value / size) + self.north.times(self.north.value / size)
        return Dual(size, along.slope)

    def bearing(self) -> Dual:
        east, north = self.east.value, self.north.value
        across = self.east.times(north / self._size**2) - self.north.times(east / self._size**2)
        return Dual(np.arctan2(east, north), across.slope)

    @property
    def _size(self) -> Floats:
        return np.maximum(np.hypot(self.east.value, self.north.value), 1e-12)
