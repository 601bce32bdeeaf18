"""What may bind an agent besides its limits, in a file for each kind.

A `device.Device` has its scenario key, its checks, the rows that it adds to the agent's program,
and what a given p costs and breaks. A new kind is one more file, and one more entry below.

`shedding.py` belongs to a grid, so it is not in that list. `state_flows.py`, `state_range.py` and
`soft_state.py` are parts of `storage.py`. `reach.py` and `wishes.py` serve several.
"""

from .device import Device as Device
from .energy import Energy
from .piecewise import Piecewise
from .ramp import Ramp
from .storage import Storage
from .window import Window

# Each is checked against what those before it allow.
DEVICES: dict[str, type[Device]] = {
    kind.key.name: kind for kind in (Window, Ramp, Energy, Storage, Piecewise)
}
