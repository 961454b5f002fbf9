"""The geocentric covariance of a cluster, after DynAdjust's scales."""

import numpy as np

from geopipe.arrays import Floats
from geopipe.importers.dynadjust.records import Cluster
from geopipe.importers.dynadjust.stations import Stations
from geopipe.model.frames.spheroid import local_axes
from geopipe.project.faults import quote


def scaled_covariance(cluster: Cluster, stations: Stations) -> Floats:
    """The scales of north, east and up hold at the first station of each member."""
    overall, *by_axis = cluster.scales
    if cluster.form == "XYZ" and by_axis == [1, 1, 1]:
        return overall * cluster.covariance
    places = []
    for member in cluster.members:
        if cluster.letter == "Y":
            places.append(stations.geocentric(member, cluster.form))
        elif (place := stations.places.get(member.stations[0])) is not None:
            places.append(place)
        else:
            name = quote(member.stations[0])
            raise ValueError(f"the scales of north, east and up need a position of station {name}")
    with np.errstate(all="ignore"):  # a place in the earth's centre is refused when it is loaded
        normals, heights = stations.spheroid.geodetic(np.array(places))
    axes = np.nan_to_num(local_axes(normals))[:, [1, 0, 2]]  # north, east and up
    turns = axes.transpose(0, 2, 1) * np.sqrt(by_axis)
    if cluster.form == "XYZ":
        turns = turns @ axes
    else:  # from radians of latitude and longitude
        across, along = stations.spheroid.radii(normals)
        parallel = (across + heights) * np.hypot(normals[:, 0], normals[:, 1])
        turns = turns * np.column_stack([along + heights, parallel, np.ones(len(places))])[:, None]
    blocks = cluster.covariance.reshape(len(places), 3, len(places), 3)
    turned = np.einsum("aij,ajbk,blk->aibl", turns, blocks, turns, optimize=True)
    return np.asarray(overall * turned.reshape(cluster.covariance.shape))
