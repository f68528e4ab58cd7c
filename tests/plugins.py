"""Small plug-in models whose behaviour is known."""

import numpy as np

from jffs.models.chain import JumpyChain


class Cycle:
    """λ follows a script, over and over. The state is the place in it."""

    timestep = 0.5

    def __init__(self, script):
        self.script = script

    def initial_state(self, rng):
        return np.array([0])

    def step(self, state, rng):
        return (state + 1) % len(self.script)

    def order_parameter(self, state):
        return self.script[state[0]]


class Breathing(Cycle):
    def volume(self, state):
        return 10.0 + state[0]


class Walk:
    """A lazy walk on 0 … `wall`, uphill until `top`. The state is (λ, age, a quirk)."""

    timestep = 1.0

    def __init__(self, up=0.3, top=8, wall=100, ageing=0.0, quirk=0.0, spans=None):
        self.up, self.top, self.wall = up, top, wall
        self.ageing, self.quirk, self.spans = ageing, quirk, spans

    def initial_state(self, rng):
        return np.array([0.0, 0.0, rng.uniform(-1, 1)])

    def step(self, state, rng):
        size, age, quirk = state.tolist()
        up = self.up + self.quirk * quirk - min(0.15, self.ageing * age) if size < self.top else 0.9
        state[0] = min(size + 1, self.wall) if rng.random() < up else max(size - 1, 0)
        state[1] += 1
        return state

    def order_parameter(self, state):
        return int(state[0])

    def spans_box(self, state):
        return self.spans is not None and state[0] >= self.spans


class Spiking:
    """A walk uphill to `top`, whose λ can leave it on a spike that always falls back to zero.

    A spike starts from `spike_at` and creeps toward 4 above it. The state is (size, spike's age).
    """

    timestep = 1.0
    up, top, spike_at, lasts = 0.45, 30, 12, 0.8

    def __init__(self, spikes):
        self.spikes = spikes

    def initial_state(self, rng):
        return np.zeros(2)

    def step(self, state, rng):
        size, age = state.tolist()
        if age:
            return np.array([size, age + 1]) if rng.random() < self.lasts else np.zeros(2)
        if size == self.spike_at and rng.random() < self.spikes:
            return np.array([size, 1.0])
        up = self.up if size < self.top else 0.9
        return np.array([size + 1 if rng.random() < up else max(size - 1, 0), 0.0])

    def order_parameter(self, state):
        size, age = state.tolist()
        # The half keeps the milestones from being whole numbers.
        return size + 0.5 + 4 * age / (age + 1)


class WholeSpikes(Spiking):
    """λ is whole and a spike is 3 high, so no milestone fits between its tip and the next λ."""

    def order_parameter(self, state):
        return state[0] + 3 * (state[1] > 0)


class Counted(JumpyChain):
    """Counts its steps, and fails once a budget is spent, as a kill would."""

    steps = 0
    budget = None

    def step(self, state, rng):
        Counted.steps += 1
        if Counted.budget is not None and Counted.steps > Counted.budget:
            raise KeyboardInterrupt
        return super().step(state, rng)


def plugin_config(name, parameters, basin, values, methods=("jffs",), partial=False, **sampling):
    return {
        "system": {"model": "python", "class": f"tests.plugins:{name}", "parameters": parameters},
        "milestones": {"basin": basin, "values": values, "partial": partial},
        "sampling": {"basin_crossings": 200, "crossings": 200, "shards": 2, **sampling},
        "methods": list(methods),
    }
