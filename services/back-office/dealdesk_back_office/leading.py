"""One of a pair of back offices: it stands by, takes over, and hands over.

A standby follows the log, but answers no call and runs no job. So every check that reads and then writes, such as a
limit that needs a second person, is made in one process. A leader that is superseded starts again as a standby, since
its sessions and its jobs' places are stale by then.
"""

import asyncio
import os
import sys
from contextlib import suppress

from dealdesk_back_office.api.catching_up import CatchingUp
from dealdesk_back_office.auth.authenticator import Authenticator
from dealdesk_back_office.auth.kept_throttles import KeptThrottles
from dealdesk_back_office.auth.local_token import LocalToken
from dealdesk_back_office.mail.delivery import Delivery
from dealdesk_back_office.office import Office, until_it_returns
from dealdesk_common.base.errors import StoreError
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.logs import log
from dealdesk_common.runtime.node import Node
from dealdesk_common.runtime.pairs.shared_listener import SharedListener
from dealdesk_common.settings.addresses import web_port

HANDOVER_SECONDS = 1  # for the calls and the e-mail that are under way
LOOK_EVERY_SECONDS = 0.02
STUCK_SECONDS = 10  # a long import may hold the loop for a while, and is no reason to change leaders


class Leading:
    def __init__(self, node: Node, office: Office) -> None:
        self._node, self._office = node, office
        self._term = 0
        self._is_prepared = self._is_warm = False
        self.listener = listener = SharedListener(
            node.settings, node.name, (node.settings.web.listen, web_port(node.settings)), self._is_fit
        )
        office.has_lease = lambda: listener.lease.epoch == self._term > 0

    @property
    def is_ready(self) -> bool:
        return self._is_warm and self.listener.is_ready

    async def take_over(self) -> None:
        """Returns once this copy leads, and knows all that the last leader stored or logged."""
        office = self._office
        await until_it_returns(lambda: office.part(LocalToken).share(self._node.name))
        self._is_prepared = True
        while not (term := self.listener.term):
            await asyncio.sleep(LOOK_EVERY_SECONDS)
        self._term = term
        await CatchingUp(office).wait()
        for load in (office.part(Authenticator).open, office.part(KeptThrottles).load, office.part(LocalToken).load):
            await until_it_returns(load)
        office.lead()

    def look(self) -> None:
        """Called on every turn, before anything is sent."""
        self._is_warm = self._is_prepared and self._office.is_current(clock.now())
        if self._node.stopping.is_set():
            self.listener.shut()
        elif self._term and self.listener.term != self._term:
            log.warning("this back office no longer leads, and starts again as the standby")
            self.listener.close()
            os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])

    async def finish_mail(self) -> None:
        while not self._node.stopping.is_set():
            await asyncio.sleep(LOOK_EVERY_SECONDS)
        await self._office.part(Delivery).stop(HANDOVER_SECONDS)

    async def hand_over(self) -> None:
        with suppress(StoreError, TimeoutError):
            await asyncio.wait_for(self._office.part(KeptThrottles).save(), HANDOVER_SECONDS)
        self.listener.close()  # which holds the loop, so that no job goes on

    def _is_fit(self) -> bool:
        return self._is_warm and self._node.health.has_turned_within(STUCK_SECONDS)
