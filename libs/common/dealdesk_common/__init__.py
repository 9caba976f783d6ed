"""The code that the services and tools share, in layers. Each layer imports only those listed before it.

`base` has errors, decimals and times. `rules` has the arithmetic of the trading rules. `state` builds a shard's state
from its log, and `messaging` reads the numbered streams. Those four are pure: they use no socket, file or clock.
`files`, `settings`, `runtime`, `fix` and `providers` do input and output.
"""

from dealdesk_proto import old_names

old_names.install()
