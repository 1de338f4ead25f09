"""Where features of `local` meet: restarts with long beats, separation with loss; and excuses."""

import pytest

from experiments.benchmarks.drawn_check import LOCAL_WAYS, KeptLinksJudge, hunt
from tests.swarm.scenes import play, ring
from tests.swarm.test_local import LOCAL, at, crash, mended

# Robot 0 is ordered away from robot 3, which nobody has ever heard of.
HIDDEN = at([(0, 0), (0.9, 0), (1.8, 0), (-0.95, 0)], **{"repair.on_split": "rejoin"})


def restarting(step, **values):
    return {**HIDDEN, "faults": [crash(3, 0), {"step": step, "restart": "3"}], **values}


def first_move(values):
    _, steps = play({**HIDDEN, "faults": [crash(3, 0)], **values})
    return next(s.number for s in steps if (s.moved_to[0] != s.truth.positions[0]).any())


@pytest.mark.parametrize(
    "radio",
    [
        {"radio.channel": "wifi", "step_seconds": 0.1},
        {"radio.loss": 0.2, "radio.rounds_per_step": 30},
        {"radio.delay": 420, "protocol.retries": 2},
    ],
)
@pytest.mark.parametrize("early", [0, 1])
def test_a_robot_that_restarts_inside_a_beat_keeps_its_link(radio, early):
    values = {**radio, "max_steps": 120}
    result, _ = mended(restarting(first_move(values) - early, **values))
    assert result.derived["beat_steps"] > 1 and not result.splits and not result.excused


def test_a_restart_too_late_to_be_heard_is_counted():
    values = {"radio.delay": 1200, "max_steps": 70}
    result, _ = play(restarting(first_move(values), **values))
    assert result.excused == {"keeps-links: a link was too new to have a contract": 1}
    assert result.splits and not result.violations


def test_a_repair_that_crawls_is_planned_again():
    points = [
        (0, 0), (-0.462, 0.427), (-0.439, 1.268), (0.502, 0.757), (-1.116, 1.804), (-0.741, 2.272),
        (1.24, 0.717), (-1.138, 2.874), (-1.533, 3.533), (1.813, 1.504), (-0.475, 3.06),
        (1.758, 2.357), (2.577, 2.395),
    ]  # fmt: skip
    restarts = [{"step": 22, "restart": "11"}, crash(1, 22), {"step": 30, "restart": "3"}]
    result, _ = mended(
        at(points, seed=105, max_steps=60, faults=[crash(10, 21, duration=5), *restarts]),
        {"radio.loss": 0.2, "radio.channel": "wifi", "repair.motion": "full-speed"},
        {"team.speed": 0.5, "team.separation": 0.5},
    )
    assert result.repairs[-1].completed and result.repairs[-1].steps < 30


def test_robots_that_wait_for_each_other_in_a_circle_make_room():
    points = [
        (0.0, 0.0), (0.674, 0.699), (-0.641, -0.731), (0.067, 1.394), (-0.152, 2.176),
        (-1.122, -1.346), (0.978, 1.73), (0.421, 2.755), (-1.742, -0.934),
    ]  # fmt: skip
    team = at(points, max_steps=45)
    team |= {"team.separation": 0.55, "team.speed": 0.5, "repair.motion": "full-speed"}
    mended(team)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (
            {
                "protocol.options.grace": 2,
                "faults": [{"step": 6, "partition": ["0", "1", "2", "5"]}],
            },
            "keeps-links: an outage outlasted the grace",
        ),
        (
            {"faults": [{"step": 6, "mute": "3", "duration": 9}]},
            "no-needless-move: an outage or a restart looked like a loss",
        ),
        (
            {
                "team.speed": 0.3,
                "faults": [crash(3)],
                "robots": [{"id": n, "speed": 0} for n in "0124567"],
            },
            "repairs-finish: no plan was found that keeps every link",
        ),
        (
            {
                "team.speed": 0.3,
                "faults": [crash(3), *({"step": 6, "stuck": n} for n in "0124567")],
            },
            "repairs-finish: faults have not stopped",
        ),
    ],
)
def test_each_use_of_an_exception_is_counted(values, reason):
    result, _ = play(ring(max_steps=90), LOCAL, values)
    assert result.excused[reason] and not result.violations


def test_each_piece_of_a_split_team_must_mend_itself(monkeypatch):
    monkeypatch.setattr("swarm.programs.guard.onboard.duties.Duties._lead", lambda _: None)
    line = at([(0.9 * n, 0) for n in range(5)], max_steps=60, faults=[crash(1, 1)])
    result, _ = play(line, {"repair.on_split": "rejoin"})
    assert [violation.invariant for violation in result.violations] == ["repairs-finish"]


def test_drawn_settings_break_nothing_that_networkx_can_see():
    *_, verdict = hunt(LOCAL_WAYS, range(0, 36, 4), KeptLinksJudge)
    assert verdict.met
