"""How steps and volumes become a rate that users can quote."""

from dataclasses import dataclass

from jffs.storable import stored


@dataclass(frozen=True)
class Units:
    """A rate is `rate_factor * events / (steps * timestep * volume)`, in `rate`."""

    timestep: float = stored("timestep")
    rate_factor: float = stored("rate_factor")
    rate: str = stored("rate")
    time: str = stored("time")
    """The unit of `timestep`."""
    volume: str = stored("volume")
    """The unit of the engine's volume or area; empty where the rate is per time alone."""

    def per_step(self, volume: float) -> float:
        """The rate of one event a step in a system of this volume."""
        return self.rate_factor / (self.timestep * volume)
