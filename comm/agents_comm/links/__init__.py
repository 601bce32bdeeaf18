"""Links that change what arrives, in a file for each kind of fault.

A `fault.Fault` has its scenario key, and says what it does to a message. A new kind is one more
file, and one more entry below. `fates.py` asks all of them about some edges, with the random
numbers of `edges.py`.

`rounds.py` sends a round for all of a rank's agents at once, over the routes of `transport.py`, and
`stream.py` holds the messages until they are due. `calls.py` makes `exchange`, `swap` and `push` of
that. `network.py` is what a solver sees of it all.
"""

from .asleep import Asleep
from .awake import Awake
from .bits import Bits
from .delay import Delay
from .drop import Drop
from .fault import Fault
from .noise import Noise
from .own_channel import OwnChannel
from .sequence import GraphSequence

# They alter a message in this order.
FAULTS: dict[str, type[Fault]] = {
    kind.key.name: kind
    for kind in (Drop, Delay, Bits, Noise, Awake, Asleep, GraphSequence, OwnChannel)
}
