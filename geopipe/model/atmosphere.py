"""The refractive index of air, for distances measured with visible or near infrared light."""

import numpy as np

from geopipe.arrays import Floats

_FREEZING = 273.15  # K


def group_index(
    wavelength: float,
    celsius: Floats | float,
    hectopascals: Floats | float,
    humidity: Floats | float,
) -> Floats:
    """The closed formula of Resolution 3 of the IAG, Birmingham 1999, which is good to 1 ppm.

    The wavelength is in nm, and the relative humidity in per cent. Light of 658 nm at 12 °C,
    1013.25 hPa and 60 % has the index that many total stations take as their reference:

    >>> round(float(group_index(658, 12, 1013.25, 60)), 7)
    1.0002863
    """
    microns, kelvin = wavelength / 1000, celsius + _FREEZING
    standard = 287.6155 + 4.88660 / microns**2 + 0.06800 / microns**4
    saturated = 6.1078 * np.power(10, 7.5 * celsius / (237.3 + celsius))  # hPa, Magnus and Tetens
    vapour = humidity / 100 * saturated
    refractivity = (standard * _FREEZING / 1013.25 * hectopascals - 11.27 * vapour) / kelvin
    return np.asarray(1 + 1e-6 * refractivity)
