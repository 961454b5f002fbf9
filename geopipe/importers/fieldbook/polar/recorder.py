"""Builds set-ups from the records of a total station, in the order of the file."""

import math

from geopipe.importers.fieldbook.book import ELSEWHERE, SAME_PLACE, Place, Pointing, SetUp
from geopipe.importers.fieldbook.remarks import DELETED, NOT_UNDERSTOOD, Remarks


class Recorder:
    """A parser tells it what each record says. Heights hold until they are changed."""

    def __init__(self, remarks: Remarks) -> None:
        self.places: dict[str, Place] = {}
        self.instrument_height: float | None = None
        self.target_height: float | None = None
        self._remarks = remarks
        self._set_ups = [SetUp("")]
        self._backsight: Pointing | None = None
        self._resection: list[Pointing] | None = None
        self._deleted: dict[str, int] = {}

    @property
    def current(self) -> SetUp:
        return self._set_ups[-1]

    @property
    def resecting(self) -> bool:
        return self._resection is not None

    def know(self, name: str, place: Place) -> None:
        """Take the coordinates of a point. Later ones replace earlier ones."""
        earlier = self.places.get(name)
        if earlier and place.height is None and place.distance(earlier) <= SAME_PLACE:
            place = place._replace(height=earlier.height)
        if name and any(value is not None for value in place[1:]):
            self.places[name] = place

    def occupy(self, station: str, place: Place | None = None, height: float | None = None) -> None:
        """Begin a set-up. Without a new height, only the same station keeps the old one."""
        if height is not None or station != self.current.station:
            self.instrument_height = height
        earlier = self.places.get(station)
        if place and earlier and ELSEWHERE < place.distance(earlier) < math.inf:
            self._remarks.say(
                "a station has other coordinates than its id had before; it is taken as the same "
                "point, so rename it if it is another",
                place.line,
            )
        if place and (place.located or not earlier):
            self.know(station, place)
        if self._resection:
            sights = [each._replace(instrument_height=height) for each in self._resection]
            self._begin(SetUp(station, self.places.get(station), sights))
        self._resection = None
        self._begin(SetUp(station, self.places.get(station)))

    def stand_on(self, station: str) -> None:
        """Follow a record that names the station that it was measured from."""
        if station and station != self.current.station:
            self.occupy(station)

    def set_circle(self, orientation: float | None = None, doubt: str = "") -> None:
        """Begin a new set, since the zero of the horizontal circle may have changed."""
        last = self.current
        if last.pointings:
            self._begin(SetUp(last.station, last.place, doubt=doubt))
        self.current.orientation, self._backsight = orientation, None

    def orient(
        self, line: int, backsight: str, reading: float | None, bearing: float | None
    ) -> None:
        """Take a backsight record. Its reading counts as a direction if no pointing repeats it."""
        station, target = self.current.place, self.places.get(backsight)
        if bearing is None and station and target:
            bearing = station.bearing(target)
        self.set_circle(None if reading is None or bearing is None else bearing - reading)
        if backsight and reading is not None and backsight != self.current.station:
            self._backsight = Pointing(line, backsight, reading % 400)

    def begin_resection(self) -> None:
        """Keep the following pointings for the next station, which is computed from them."""
        self._drop_resection()
        self._resection = []

    def sight(self, pointing: Pointing) -> None:
        """Add a pointing, with the current heights unless it has its own."""
        measured = pointing.direction, pointing.zenith, pointing.slope or pointing.distance or None
        if not pointing.target or all(value is None for value in measured):
            why = NOT_UNDERSTOOD if pointing.target else "pointings without an id"
            self._remarks.skip(why, pointing.line)
        elif (pointing.slope or 0) < 0 or (pointing.distance or 0) < 0:
            self._remarks.skip("the distance is negative", pointing.line)
        elif self._resection is not None:
            self._resection.append(self._completed(pointing))
        else:
            self.current.pointings.append(self._named_apart(self._completed(pointing)))

    def store(self, name: str, place: Place) -> bool:
        """Give the last pointing the coordinates computed from it. False if it has another id."""
        pointings = self.current.pointings
        if not pointings or pointings[-1].stored:
            return False
        last = pointings[-1]
        if last.target not in (name, f"{name}@{last.line}"):
            return False
        pointings[-1] = last._replace(stored=place)
        return True

    def delete(self, name: str, line: int) -> None:
        """Forget a point and the pointings to it up to this line, unless it was a station."""
        self._deleted[name] = line
        self.places.pop(name, None)

    def finish(self) -> list[SetUp]:
        self._drop_resection()
        self._begin(SetUp(""))
        occupied: dict[str, int] = {}
        for set_up in self._set_ups:
            if set_up.pointings:
                occupied.setdefault(set_up.station, set_up.pointings[0].line)
        gone = {name: at for name, at in self._deleted.items() if occupied.get(name, at) >= at}
        for set_up in self._set_ups:
            lines = {each.line for each in set_up.pointings if each.line < gone.get(each.target, 0)}
            self._remarks.skip(DELETED, *lines)
            set_up.pointings = [each for each in set_up.pointings if each.line not in lines]
        self._set_ups = [set_up for set_up in self._set_ups if set_up.pointings]
        self._drop_second_names()
        return self._set_ups

    def _drop_second_names(self) -> None:
        """Keep one id for each position: a station's, or else that of a point that is sighted.

        Stations that share a position are left alone, since nobody may have entered one.
        """
        stations = {set_up.station for set_up in self._set_ups}
        sighted = {each.target for set_up in self._set_ups for each in set_up.pointings}
        taken = set()
        for name in sorted(self.places, key=lambda n: (n not in stations, n not in sighted)):
            place = self.places[name]
            if place.located and place[1:3] in taken and name not in stations:
                self._remarks.skip("coordinates that another point has too", place.line)
                del self.places[name]
            taken.add(place[1:3])

    def _begin(self, set_up: SetUp) -> None:
        pointings, backsight = self.current.pointings, self._backsight
        if backsight and pointings and not any(_repeats(each, backsight) for each in pointings):
            pointings.insert(
                0, backsight._replace(instrument_height=pointings[0].instrument_height)
            )
        self._backsight = None
        self._set_ups.append(set_up)

    def _drop_resection(self) -> None:
        lines = [each.line for each in self._resection or []]
        self._remarks.skip("a resection that was not finished", *lines)
        self._resection = None

    def _completed(self, pointing: Pointing) -> Pointing:
        own, target = pointing.instrument_height, pointing.target_height
        if not 0 <= (pointing.zenith or 0) <= 400:
            remark = "pointings whose zenith distance lies outside the circle are excluded"
            self._remarks.say(remark, pointing.line)
            pointing = pointing._replace(exclude="impossible zenith distance")
        return pointing._replace(
            direction=None if pointing.direction is None else pointing.direction % 400,
            zenith=None if pointing.zenith is None else pointing.zenith % 400,
            instrument_height=self.instrument_height if own is None else own,
            target_height=self.target_height if target is None else target,
        )

    def _named_apart(self, pointing: Pointing) -> Pointing:
        if pointing.target != self.current.station or (pointing.horizontal or 0) <= ELSEWHERE:
            return pointing
        self._remarks.say("a target with the id of its station is named ID@LINE", pointing.line)
        return pointing._replace(target=f"{pointing.target}@{pointing.line}")


def _repeats(pointing: Pointing, backsight: Pointing) -> bool:
    return pointing.target == backsight.target and pointing.direction is not None
