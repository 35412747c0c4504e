import os
import threading
import time

import pytest

from cvxdas.processes.timed import end_process
from cvxdas.validation.user_solver import UserSolver


def moody_solver():
    def solver(mood):
        print("stray output")
        while mood == "hang":
            try:  # noqa: SIM105
                time.sleep(60)
            except BaseException:
                pass
        if mood == "die":
            os._exit(3)
        return {"pid": os.getpid(), "half": 1 / (2 if mood == "fine" else 0)}

    return solver


def test_a_hang_a_crash_and_a_death_each_cost_one_call():
    solver = UserSolver(moody_solver(), 1)
    moods = ["fine", "raise", "fine", "hang", "die", "fine"]
    first, crash, second, hang, death, last = (solver.run({"mood": mood})[0] for mood in moods)
    assert first == second
    assert first["half"] == last["half"] == 0.5
    assert crash == UserSolver(moody_solver()).run({"mood": "raise"})[0]
    assert "ZeroDivisionError: division by zero (test_user_solver.py, line 21)" in crash.reason
    assert hang.timed_out
    assert death == ("Its process ended with status 3.", False, False, True)
    end_process()
    for answer in (first, last) if os.name == "posix" else ():
        with pytest.raises(ProcessLookupError):
            os.kill(answer["pid"], 0)


def test_what_cannot_be_sent_is_refused_only_under_a_time_limit():
    lock = threading.Lock()
    assert UserSolver(lambda: lock.locked()).run({})[0] is False
    with pytest.raises(ValueError, match=r"^solver: under a time limit .*_thread\.lock"):
        UserSolver(lambda: lock.locked(), 5)
