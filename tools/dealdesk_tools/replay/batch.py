"""One run of `dealdesk replay`: each file is answered in turn, whatever was wrong with the ones before."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rich.console import Console
from rich.progress import Progress
from rich.text import Text

from dealdesk_common.base.errors import InputError
from dealdesk_proto.terms import Terms
from dealdesk_tools.replay.answer import Answer, answer_of, differences
from dealdesk_tools.replay.chart import Plot, chart_of
from dealdesk_tools.replay.feeds import Feeds
from dealdesk_tools.replay.narration import Narration
from dealdesk_tools.replay.run import Replay
from dealdesk_tools.replay.scenario import Scenario, load_scenario
from dealdesk_tools.replay.show import Told, show

WIDTH_IN_A_PIPE = 160


def _console(*, stderr: bool = False) -> Console:
    console = Console(stderr=stderr, highlight=False)
    if not console.is_terminal:
        console.width = max(console.width, WIDTH_IN_A_PIPE)
    return console


@dataclass
class ReplayBatch:
    types: Sequence[str]
    broker: Terms | None
    as_json: bool
    chart: Path | None
    failed: int = 0
    out: Console = field(default_factory=_console)
    err: Console = field(default_factory=lambda: _console(stderr=True))

    def answer(self, path: Path) -> None:
        try:
            self._answer(path)
        except (InputError, OSError) as error:
            self._give_up(path, str(error))
        except ArithmeticError:
            self._give_up(path, f"{path}: its amounts grow beyond 40 digits, too many to keep exact")

    def _give_up(self, path: Path, why: str) -> None:
        self.failed += 1
        self._say(self.err, f"Error: {why}", "red")
        if self.as_json:
            print(json.dumps({"file": str(path), "error": why}), flush=True)

    def _answer(self, path: Path) -> None:
        names: Sequence[str | None] = self.types or [None]
        replays = [Replay(load_scenario(path, name, self.broker)) for name in names]
        scenario = replays[0].scenario
        histories = [] if self.as_json else [Narration(replay) for replay in replays]
        plots = [Plot(replay) for replay in replays] if self.chart else []
        remarks = {remark: None for replay in replays for remark in self._play(replay)}
        answers = [answer_of(replay) for replay in replays]
        unmet = self._unmet(scenario, answers)
        if self.chart:
            self.chart.write_text(chart_of(plots), encoding="utf-8")
        if self.as_json:
            more: Answer = {"types": answers} if len(answers) > 1 else {}
            more |= {"mistakes": scenario.slips} if scenario.slips else {}
            more |= {} if unmet is None else {"unmet": unmet}
            print(json.dumps(answers[0] | more), flush=True)
        else:
            show(self.out, scenario, [Told(*pair) for pair in zip(histories, answers, strict=True)])
            if unmet == []:
                self._say(self.out, f"{path}: as expected", "green")
        for remark in remarks:
            self._say(self.err, remark, "yellow")
        for fault in (*(f"Error: {slip}" for slip in scenario.slips), *(f"{path}: {line}" for line in unmet or ())):
            self._say(self.err, fault, "red")
        self.failed += bool(unmet or scenario.slips)

    def _play(self, replay: Replay) -> list[str]:
        feeds = Feeds(replay.scenario)
        with Progress(console=self.err, transient=True, disable=not (feeds.size and self.err.is_terminal)) as bar:
            task = bar.add_task(f"Replaying on {replay.scenario.account.type}", total=feeds.size)
            feeds.on_progress = lambda done: bar.update(task, completed=done)
            replay.play(feeds)
        return feeds.remarks

    @staticmethod
    def _unmet(scenario: Scenario, answers: list[Answer]) -> list[str] | None:
        """None if nothing is expected. What a file expects holds for its own type only."""
        own = [answer for answer in answers if answer["type"] == scenario.own_type]
        return list(differences(scenario.expect, own[0])) if own and scenario.expect is not None else None

    @staticmethod
    def _say(console: Console, text: str, style: str) -> None:
        console.print(Text(text, style), soft_wrap=True)
