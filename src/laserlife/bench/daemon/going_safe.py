"""What `laserlife safe` does: stop any daemon on a plan's rack, then switch the rack off. It needs no database."""

from dataclasses import dataclass
from pathlib import Path

from laserlife.bench.daemon.rack_locks import DaemonStop, RackLocks
from laserlife.bench.rack.rack import open_rack
from laserlife.bench.rack.safe import Outcome, make_safe
from laserlife.clock import SystemClock
from laserlife.plan.load import load_rack
from laserlife.plan.rack_checks import undrivable

_DAEMON_PATIENCE_S = 4


@dataclass(frozen=True)
class SwitchedOff:
    """How far a rack could be switched off."""

    outcomes: dict[str, Outcome]
    """For each source and oven that was tried."""
    problems: list[str]
    """What was not touched or not confirmed off. The rack is safe only if there is none."""


class RackToMakeSafe:
    """The instruments of a plan file, which may have mistakes in it. Call `stop_daemon`, then `switch_off`."""

    def __init__(self, plan_path: Path) -> None:
        instruments, self._plan, self._wires = load_rack(plan_path)
        self._drivable = {}
        self._untouched = []
        for name, spec in instruments.items():
            if why := undrivable(spec):
                self._untouched.append(f"{name} was not touched: {why}")
            else:
                self._drivable[name] = spec

    def stop_daemon(self) -> DaemonStop:
        """Tell any daemon to leave, and kill one that does not."""
        try:
            return RackLocks(self._drivable).call_safe(patience_s=_DAEMON_PATIENCE_S)
        except OSError as error:  # nothing may keep the rack from being switched off
            problem = (
                f"The request to stop could not be sent to a daemon ({error}). If one is running, stop it yourself."
            )
            return DaemonStop(stopped=False, problem=problem, remembered=False)

    def switch_off(self) -> SwitchedOff:
        """Switch off every source and oven that can be driven, and read each back."""
        with open_rack(self._drivable, SystemClock()) as rack:
            outcomes = make_safe(rack, self._plan, self._wires)
        unconfirmed = [outcome.problem for outcome in outcomes.values() if outcome.problem]
        return SwitchedOff(outcomes, problems=[*self._untouched, *unconfirmed])
