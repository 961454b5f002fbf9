"""Values that are already reduced to the ellipsoid or the geoid, as national archives keep them.

They have a meaning only in a project that is adjusted on the ellipsoid.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from geopipe.arrays import Floats
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.frames.frame import Evaluated, combined
from geopipe.model.frames.spheroid import longitude_and_latitude
from geopipe.model.kinds import azimuth, coordinate, distance
from geopipe.model.kinds.kind import Kind, Measure, Reads, SetUpEffects, no_corrections
from geopipe.model.rows import Rows
from geopipe.model.sights import Sights

_METRES_PER_RADIAN = 6.371e6  # near enough for a centring error


def _geodetic_azimuth(sights: Sights) -> Evaluated:
    """Of the normal section through the target, from the ellipsoid's own north."""
    ends = sights.rows.station, sights.rows.target
    return sights.ellipsoid.sight(sights.coordinates, *ends, axes="normal").bearing()


def _arc_on_ellipsoid(sights: Sights) -> Evaluated:
    return sights.ellipsoid.arc(sights.coordinates, sights.rows.station, sights.rows.target, 0.0)


def _chord(sights: Sights) -> Evaluated:
    """Between the feet of the two normals. The angle between the normals undoes the arc's bend."""
    ups = sights.ellipsoid.places(sights.coordinates).normal[:, HEIGHT]
    sine = np.linalg.norm(ups[sights.rows.target] - ups[sights.rows.station], axis=1) / 2
    arc, terms = _arc_on_ellipsoid(sights)
    return arc * np.sinc(np.arcsin(sine) / np.pi), combined((np.sqrt(1 - sine**2), terms))


def _arc_on_geoid(sights: Sights) -> Evaluated:
    start, end = sights.rows.station, sights.rows.target
    geoid = sights.ellipsoid.places(sights.coordinates).geoid_height
    return sights.ellipsoid.arc(sights.coordinates, start, end, (geoid[start] + geoid[end]) / 2)


def _graticule(sights: Sights, axis: int, astronomic: bool) -> Evaluated:
    """The longitude (EAST) or the latitude (NORTH) of the plumb line or of the normal."""
    places, point = sights.ellipsoid.places(sights.coordinates), sights.rows.station
    if sights.ellipsoid.is_flat:  # as in the search for the datum
        return sights.frame.coordinate(sights.coordinates, point, axis)
    east, north, up = (places.plumb if astronomic else places.normal)[point].transpose(1, 0, 2)
    longitude, latitude = longitude_and_latitude(up)
    by_tipping = -east if axis == NORTH else north / np.cos(latitude)[:, None]
    terms = places.terms(point, np.zeros_like(up), by_tipping, heights=False, plumb=astronomic)
    return (latitude if axis == NORTH else longitude), terms


def _ellipsoidal_height(sights: Sights) -> Evaluated:
    return sights.ellipsoid.places(sights.coordinates).ellipsoidal_height(sights.rows.station)


def _like(model: Kind, name: str, equation: Callable[[Sights], Evaluated]) -> Kind:
    def in_any_frame(sights: Sights) -> Evaluated:
        """On a flat earth nothing tells it from its model."""
        return (equation if sights.frame.curved else model.equation)(sights)

    reads = model.reads | Reads.ELLIPSOID
    return replace(model, name=name, equation=in_any_frame, reads=reads, corrections=no_corrections)


def _on_graticule(name: str, axis: int, astronomic: bool) -> Kind:
    def set_up_effects(rows: Rows, lengths: Floats, coordinates: Floats) -> SetUpEffects:
        return 1 / _METRES_PER_RADIAN, 0.0

    return Kind(
        name=name,
        measure=Measure.LATITUDE if axis == NORTH else Measure.LONGITUDE,
        reads=Reads.POSITION | Reads.ELLIPSOID,
        equation=partial(_graticule, axis=axis, astronomic=astronomic),
        linear=False,
        length=coordinate.KIND.length,
        set_up_effects=set_up_effects,
        reduction=None,
        corrections=no_corrections,
    )


KINDS = (
    _like(azimuth.KIND, "geodetic_azimuth", _geodetic_azimuth),
    _like(distance.KIND, "ellipsoid_distance", _arc_on_ellipsoid),
    _like(distance.KIND, "ellipsoid_chord", _chord),
    _like(distance.KIND, "sea_level_distance", _arc_on_geoid),
    _on_graticule("latitude", NORTH, astronomic=False),
    _on_graticule("longitude", EAST, astronomic=False),
    _on_graticule("astronomic_latitude", NORTH, astronomic=True),
    _on_graticule("astronomic_longitude", EAST, astronomic=True),
    Kind(
        name="ellipsoidal_height",
        measure=Measure.ELLIPSOIDAL_HEIGHT,
        reads=Reads.HEIGHT | Reads.ELLIPSOID,
        equation=_ellipsoidal_height,
        linear=False,
        length=coordinate.KIND.length,
        set_up_effects=lambda rows, lengths, coordinates: (0.0, 1.0),
        reduction=None,
        corrections=no_corrections,
    ),
)
