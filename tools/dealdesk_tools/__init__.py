"""The `dealdesk` command, and the tools behind it.

`cli` has the commands. `admin` sets up, runs and backs up a desk. `demo`, `replay`, `simulator` and `bench` try it out.
`compiled` builds and loads the compiled modules. This package may import any service, and nothing imports it.
"""
