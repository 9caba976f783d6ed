"""One public address for a pair of processes, of which one serves: the FIX gateways, or the back offices.

`door` decides which copy serves, and is all that a service needs. `twin` is the line between the two copies, `relay`
passes a connection from one to the other, and `arrivals` hands connections to the service.
"""
