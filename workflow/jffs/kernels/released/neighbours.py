"""The neighbour lists of the first release, whose order decides how its sums round."""

from jffs.kernels.neighbours import Neighbours


class UnsortedNeighbours(Neighbours):
    """Pairs and bonds in two lists, each in the order in which the search meets them."""

    def _search(self, skin: float) -> None:
        widest = self.cutoff + skin
        if self._pair_cutoff:
            self.pairs = self._filled(self.pairs, widest, self._pair_cutoff + skin, False)
        if self._bond_cutoff:
            self.bonds = self._filled(self.bonds, widest, self._bond_cutoff + skin, False)
