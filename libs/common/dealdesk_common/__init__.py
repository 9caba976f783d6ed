"""What the services and tools share, in layers. Each imports only those listed before it.

`base` has errors, decimals and times; `rules`, the arithmetic of the trading rules; `state`, the fold of the log; and
`messaging`, the numbered streams. Those four are pure. `files`, `settings`, `runtime`, `fix` and `providers` touch the
world.
"""

from dealdesk_proto import old_names

old_names.install()
