"""The engine for a plug-in model: a Python class that steps a NumPy array."""

import math
import numbers
from typing import Any

import numpy as np

from jffs.method.dynamics import Bookmark, Configuration, Leg, Snapshot
from jffs.method.streams import stream
from jffs.method.units import Units
from jffs.plugins import PluginError, explain, load_object, source_files

REQUIRED = ("initial_state", "step", "order_parameter")


class PythonDynamics:
    restores_exactly = True

    def __init__(self, system: dict[str, Any], order: dict[str, Any]) -> None:
        spec = system["class"]
        factory = load_object(spec) if isinstance(spec, str) else spec
        self._name = f"The plug-in {getattr(factory, '__name__', spec)}"
        try:
            self.model = factory(**system["parameters"])
        except Exception as error:
            raise explain(error, f"{self._name}, built from system.parameters,") from error
        for method in REQUIRED:
            if not callable(getattr(self.model, method, None)):
                raise PluginError(f"{self._name} has no method '{method}'. It needs {REQUIRED}.")
        timestep = getattr(self.model, "timestep", None)
        if not isinstance(timestep, numbers.Real) or not 0 < float(timestep) < math.inf:
            raise PluginError(f"{self._name} needs a positive `timestep`, not {timestep!r}.")
        self.stride: int = order["stride"]
        self._volume = getattr(self.model, "volume", None)
        time = str(getattr(self.model, "time_unit", "time"))
        volume = str(getattr(self.model, "volume_unit", "volume")) if self._volume else ""
        rate = f"1/({volume} {time})" if volume else f"1/{time}"
        self.units = Units(float(timestep), 1.0, rate, time, volume)
        self._state: Any = None
        self._rng = stream(0)
        self._step = 0

    def describe(self) -> dict[str, Any]:
        return {"model": "python", "class": type(self.model).__name__}

    def call(self, method: str, *arguments: Any) -> Any:
        try:
            return getattr(self.model, method)(*arguments)
        except Exception as error:
            raise explain(error, self._name) from error

    def _array(self, state: Any, method: str) -> Configuration:
        try:
            array = np.array(state)
        except ValueError:
            array = np.array(None)
        if array.dtype.hasobject:
            raise PluginError(
                f"{self._name}: {method} gave {type(state).__name__}. It must return the state, "
                "a NumPy array of numbers."
            )
        return array

    def _number(self, value: Any, method: str) -> float:
        if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf" or not np.isfinite(value):
            raise PluginError(f"{self._name}: {method} gave {value!r}, not one finite number.")
        return float(value)

    def prepare(
        self, rng: np.random.Generator, basin: float, bookmark: Bookmark | None = None
    ) -> Configuration:
        return self._array(self.call("initial_state", rng), "initial_state")

    def launch(self, configuration: Configuration, rng: np.random.Generator) -> None:
        self._state, self._rng, self._step = configuration.copy(), rng, 0
        if hasattr(self.model, "randomize"):
            self._state = self._array(self.call("randomize", self._state, rng), "randomize")

    def run(self, steps: int, lower: float, upper: float) -> Leg:
        step, order_parameter, volume_of = self.model.step, self.model.order_parameter, self._volume
        state, rng, stride = self._state, self._rng, self.stride
        now = start = self._step
        orders: list[float] = []
        volume = value = 0.0
        try:
            for now in range(start + 1, start + steps + 1):
                state = step(state, rng)
                if now % stride == 0:
                    value = order_parameter(state)
                    orders.append(value)
                    if volume_of:
                        volume += volume_of(state)
                    if not lower <= value < upper:
                        break
        except Exception as error:
            self._array(state, "step")
            self._number(value, "order_parameter")
            raise explain(error, self._name) from error
        self._state, self._step = state, now
        if type(value) is not int:
            self._number(value, "order_parameter")
        if volume_of and orders and self._number(volume, "volume") <= 0:
            raise PluginError(f"{self._name}: volume must be positive.")
        return Leg(now - start, orders, volume if volume_of else len(orders))

    def order(self) -> float:
        return self._number(self.call("order_parameter", self._state), "order_parameter")

    def configuration(self) -> Configuration:
        return self._array(self._state, "step")

    def spans_box(self) -> bool:
        return hasattr(self.model, "spans_box") and bool(self.call("spans_box", self._state))

    def snapshot(self) -> Snapshot:
        state: Any = self._rng.bit_generator.state
        words = [*divmod(state["state"]["state"], 2**64), *divmod(state["state"]["inc"], 2**64)]
        words += [state["has_uint32"], state["uinteger"], self._step]
        return {"configuration": self.configuration(), "words": np.array(words, np.uint64)}

    def restore(self, snapshot: Snapshot) -> None:
        high, low, inc_high, inc_low, has_spare, spare, self._step = snapshot["words"].tolist()
        self._state, self._rng = snapshot["configuration"].copy(), stream(0)
        self._rng.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": {"state": high << 64 | low, "inc": inc_high << 64 | inc_low},
            "has_uint32": has_spare,
            "uinteger": spare,
        }


def build(system: dict[str, Any], order: dict[str, Any]) -> PythonDynamics:
    return PythonDynamics(system, order)


def check(system: dict[str, Any], order: dict[str, Any], basin: float | None, last: float) -> None:
    """Call each of the plug-in's methods, twice over: it must repeat itself from a seed."""
    engine = build(system, {"stride": 1})
    ends = []
    for _ in range(2):
        rng = stream(0)
        engine.launch(engine.prepare(rng, math.inf), rng)
        if engine.order() < last:
            engine.run(5, -math.inf, last)
        ends.append(engine.configuration().tobytes())
    if ends[0] != ends[1]:
        raise PluginError(
            f"system.class: {system['class']} does not repeat itself from the same seed. Draw all "
            "random numbers from `rng`, and keep all that changes in the state array."
        )


def input_files(system: dict[str, Any], order: dict[str, Any]) -> dict[str, list[str]]:
    return {"system.class": source_files(system["class"])}
