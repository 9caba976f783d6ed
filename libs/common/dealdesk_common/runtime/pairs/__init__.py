"""One public address for a pair of processes, of which one serves: the FIX gateways, or the back offices.

`shared_listener` decides which copy serves, and is all that a service needs. `twin` connects the two copies, `relay`
passes a connection from one to the other, and `arrivals` hands connections to the service.
"""
