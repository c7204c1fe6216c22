"""The simulated sites, with radios that give time differences."""

from itertools import pairwise

import numpy as np
from simulated_buildings import SimulatedBuilding
from simulated_sites import SimulatedSite

PAIRINGS = ("ring", "star", "random")


def paired(ranges, pairing="ring", random=None):
    """The differences of one round of `ranges`, as Loco's modes and a server pair them."""
    names = list(ranges)
    if pairing == "star":
        pairs = [(name, names[0]) for name in names[1:]]
    elif pairing == "ring":
        pairs = list(pairwise([*names, *names[:1]]))
    else:
        pairs = list(pairwise(random.permutation(names).tolist()))
    return [(a, b, ranges[a] - ranges[b]) for a, b in pairs if a != b]


class Differences:
    """Where the site's anchors are polled, one pair comes at a time."""

    @property
    def pairing(self):
        return PAIRINGS[self.seed % 3]

    def drive(self):
        times, turns = self.times(), self.heard if self.polled else 1
        places, self.polled = self.path(times), False
        rounds, self.polled = self.messages(times, places), turns > 1
        random = np.random.default_rng(self.seed)
        for tick, (time, ranges, place) in enumerate(zip(times.tolist(), rounds, places)):
            yield time, paired(ranges, self.pairing, random)[tick % turns :: turns], place

    def stops(self, count=10):
        for rounds, place in super().stops(count):
            yield [paired(own, self.pairing, self.random) for own in rounds], place


class SiteOfDifferences(Differences, SimulatedSite):
    pass


class BuildingOfDifferences(Differences, SimulatedBuilding):
    pass
