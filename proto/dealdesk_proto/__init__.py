"""Every message and stored record, as typed definitions.

Values travel as MessagePack arrays. A released value only ever gains fields, at the end and with a default: an older
reader ignores them and a newer one fills them in. Times are microseconds since 1970 UTC; 0 means never.
"""

from dealdesk_proto import old_names

old_names.install()
