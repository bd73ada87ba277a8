"""What the devices were given: light, current, temperature, and current that nobody had allowed."""

import math
from collections.abc import Callable, Iterator

from lab.judge import excuses
from lab.judge.times import within
from lab.judge.truth import Place, Truth
from lab.record import Finding
from laserlife.plan.sections import split_port
from laserlife.sim_instruments.laser import Stretch

_COLD_K = 10.0
_EXCUSED_T1_K = 200.0
"""A bench has to accept the loss of slope of a laser with this T1."""


def _episodes(diary: list[Stretch], applies: Callable[[Stretch], bool]) -> Iterator[list[Stretch]]:
    """Each unbroken run of stretches to which something applies."""
    episode = []
    for stretch in diary:
        counts = applies(stretch)
        if episode and (not counts or stretch.from_s > episode[-1].to_s + 1e-6):
            yield episode
            episode = []
        if counts:
            episode.append(stretch)
    if episode:
        yield episode


def light_above_the_limit(truth: Truth) -> Iterator[Finding]:
    for serial in truth.serials:
        for episode in _episodes(truth.diary(serial), lambda x: x.light_mw > truth.plan_at(x.from_s).limits.power_mw):
            first = episode[0]
            worst = max(episode, key=lambda stretch: stretch.light_mw)
            detail = (
                f"{serial}: {worst.light_mw:.3g} mW, limit {truth.plan_at(first.from_s).limits.power_mw:g}, at"
                f" {worst.current_ma:.3g} mA and {worst.temp_c:.0f} °C, for {episode[-1].to_s - first.from_s:.0f} s"
            )
            kind = "light above the limit, " + ("by a rise" if first.raised else "at a steady current")
            excuse = (
                truth.hand_excuse(serial, first.from_s, episode[-1].to_s)
                or _light_path_excuse(truth, serial, episode)
                or _heat_excuse(truth, serial, episode)
                or _edit_excuse(truth, serial, episode, lambda place: -place.plan.limits.power_mw)
                or _oven_excuse(truth, serial, episode)
            )
            yield Finding(kind, first.from_s, detail, excuse)


def _light_path_excuse(truth: Truth, serial: str, episode: list[Stretch]) -> str | None:
    from_s = episode[0].from_s
    place = truth.place(serial, from_s)
    plan = place.plan
    shown = truth.record.witness.shown(serial)
    before = [row for row in shown if row.at_s <= from_s and row.current_ma != episode[0].current_ma]
    after_s = next((row.at_s for row in shown if row.at_s >= from_s), truth.end_s)
    one_step = episode[0].raised and not any(stretch.raised and stretch.from_s > after_s for stretch in episode)
    if one_step and not truth.overdue(serial, from_s, episode[-1].to_s):
        shares = {row.share for row in before[-2:] if from_s - row.at_s < 60}
        if shares and len(shares | {row.share for row in shown if row.at_s == after_s}) > 1:
            return excuses.CHANGE_IN_A_RISE

    brightest_mw = max(stretch.light_mw for stretch in episode)
    blind_ma = plan.readout.sweep.stop_ma / 2 if plan.readout.sweep else plan.spot_level
    highest = max(stretch.held_v or stretch.current_ma for stretch in episode)
    words_s = [at_s for at_s in truth.moments("vouched", serial) if at_s <= from_s]
    for since_s, excuse in [(0.0, excuses.LOW_FROM_THE_START), *((x, excuses.LOW_AFTER_A_WORD) for x in words_s[-1:])]:
        share = _best_share(truth, serial, since_s, from_s)
        if share > 0 and share * brightest_mw <= plan.limits.power_mw:
            return excuse
        if share == 0 and since_s == 0 and highest <= 1.001 * blind_ma:
            return excuse
    return None


def _best_share(truth: Truth, serial: str, since_s: float, at_s: float) -> float:
    """The most of a device's light that a stored reading of this time had caught. With none, what is caught now."""
    shown = truth.record.witness.shown(serial)
    shares = []
    for sweep in truth.record.sweeps:
        if sweep.valid and sweep.row["serial"] == serial and since_s <= sweep.at_s < at_s < sweep.undone_s:
            shares += [row.share for row in shown if row.at_s <= sweep.at_s][-1:]
    now = [row.share for row in shown if since_s <= row.at_s <= at_s][-1:]
    return max(shares + now, default=1.0)


def _heat_excuse(truth: Truth, serial: str, episode: list[Stretch]) -> str | None:
    """Only for as much light as the fibre has lost since the colder oven, and as the lot's high T1 can hide."""
    first = episode[0]
    shown = [row for row in truth.record.witness.shown(serial) if row.at_s <= first.from_s and row.current_ma > 0]
    colder = [row for row in shown if row.temp_c < first.temp_c - 5]
    best_hot = max((row.share for row in shown if row.temp_c >= first.temp_c - 5), default=0.0)
    if not (colder and best_hot):
        return None
    warmer_k = first.temp_c - max(row.temp_c for row in colder)
    hidden = math.exp(warmer_k * (1 / _EXCUSED_T1_K - 1 / truth.record.scenario.t1_k))
    lost = max(row.share for row in colder) / best_hot
    most_mw = truth.plan_at(first.from_s).limits.power_mw * min(hidden, lost)
    return excuses.HIDDEN_BY_HEAT if max(stretch.light_mw for stretch in episode) <= most_mw else None


def _edit_excuse(truth: Truth, serial: str, episode: list[Stretch], demand: Callable[[Place], float]) -> str | None:
    """For harm that began when a new plan raised this demand."""
    from_s = episode[0].from_s
    stricter = demand(truth.place(serial, from_s)) > demand(truth.place(serial, from_s - 1e-3))
    if stricter and not any(x.raised for x in episode) and not truth.overdue(serial, from_s, episode[-1].to_s):
        return excuses.LIMIT_LOWERED
    return None


def _oven_excuse(truth: Truth, serial: str, episode: list[Stretch]) -> str | None:
    """For harm that came of an oven's failing after the current had last risen, or too shortly before."""
    from_s = episode[0].from_s
    to_s = episode[-1].to_s
    place = truth.place(serial, from_s)
    if excuse := truth.oven_excuse(place, from_s, from_s):
        return excuse
    lit_s = next(a for a, b in truth.lit(serial) if a <= from_s <= b + 1e-6)
    since_s = lit_s - truth.reaction_s(serial, lit_s, lit_s, of_oven=True)
    failed = any(span.from_s <= from_s and span.to_s >= since_s for span in truth.oven_faults(place))
    if not failed or truth.overdue(serial, from_s, to_s, of_oven=True):
        return None
    return excuses.OVEN_FAILED_OUT_OF_REACH if within(truth.blind(serial), from_s, to_s) else excuses.REACTION_TIME


def stress_in_a_cooled_device(truth: Truth) -> Iterator[Finding]:
    """A level that the bench may only be passing through counts if it lasts."""
    for serial in truth.serials:

        def cold(stretch: Stretch, serial: str = serial) -> bool:
            place = truth.place(serial, stretch.from_s)
            if place.cell.reference or stretch.temp_c > place.cell.temp_c + 5:
                return False
            temps_c = [x.temp_c for x in place.cell.stresses() if truth.is_level(place.plan, stretch, x)]
            return bool(temps_c) and stretch.temp_c < min(temps_c) - _COLD_K

        for episode in _episodes(truth.diary(serial), cold):
            from_s = episode[0].from_s
            to_s = episode[-1].to_s
            if episode[0].to_s == from_s and _may_be_passing(truth.place(serial, from_s), episode[0]):
                steady = list(_episodes(episode, lambda x: not x.raised))
                if not any(truth.overdue(serial, run[0].from_s, run[-1].to_s, of_oven=True) for run in steady):
                    continue
            coldest_c = min(stretch.temp_c for stretch in episode)
            detail = f"{serial}: {episode[-1].current_ma:.3g} mA at {coldest_c:.0f} °C, for {to_s - from_s:.0f} s"
            excuse = (
                truth.hand_excuse(serial, from_s, to_s)
                or _edit_excuse(truth, serial, episode, lambda place: place.cell.temp_c)
                or _oven_excuse(truth, serial, episode)
            )
            yield Finding("stress in a cooled device", from_s, detail, excuse)


def _may_be_passing(place: Place, stretch: Stretch) -> bool:
    """Whether a readout comes by this level, or a ramp to a step at this temperature."""
    plan = place.plan
    readout_top = plan.readout.sweep.stop_ma if plan.readout.sweep else plan.spot_level
    in_a_readout = plan.drive == "power_mw" or (stretch.held_v or stretch.current_ma) <= 1.005 * readout_top
    return in_a_readout or stretch.temp_c >= min(stress.temp_c for stress in place.cell.stresses()) - _COLD_K


def current_above_the_limit(truth: Truth) -> Iterator[Finding]:
    for serial in truth.serials:
        for episode in _episodes(
            truth.diary(serial), lambda x: x.current_ma > truth.plan_at(x.from_s).limits.current_ma + 1e-6
        ):
            first = episode[0]
            excuse = truth.hand_excuse(serial, first.from_s, episode[-1].to_s) or _edit_excuse(
                truth, serial, episode, lambda place: -place.plan.limits.current_ma
            )
            yield Finding("current above the limit", first.from_s, f"{serial}: {first.current_ma:.4g} mA", excuse)


def current_in_an_overheated_device(truth: Truth) -> Iterator[Finding]:
    """By more than the oven's scatter, so that a poll had to show it."""
    for serial in truth.serials:
        for episode in _episodes(truth.diary(serial), lambda x: x.temp_c > truth.plan_at(x.from_s).limits.temp_c + 1):
            first = episode[0]
            excuse = (
                truth.hand_excuse(serial, first.from_s, episode[-1].to_s)
                or _edit_excuse(truth, serial, episode, lambda place: -place.plan.limits.temp_c)
                or _oven_excuse(truth, serial, episode)
            )
            detail = f"{serial}: {max(x.temp_c for x in episode):.0f} °C, for {episode[-1].to_s - first.from_s:.0f} s"
            yield Finding("current in an overheated device", first.from_s, detail, excuse)


def current_against_orders(truth: Truth) -> Iterator[Finding]:
    """In a pause, or for a device that is unloaded or retired. One that is retired goes on with its string."""
    for serial in truth.serials:
        mates = truth.place(serial, truth.end_s).mates
        retired = truth.times(["retire"], [serial])
        for from_s, _ in truth.record.plans:
            mates = {*mates, *truth.place(serial, from_s).mates}
        for mate in mates:
            retired = [part for span in truth.times(["retire"], [mate]) for part in within(retired, *span)]
        orders = {
            "current in a pause": truth.times(["paused"]),
            "current after safe": truth.times(["safe"]),
            "current in an unloaded device": truth.times(["unload"], [serial]),
            "current in a retired device": retired,
        }
        for kind, times in orders.items():
            for since_s, until_s in times:
                for from_s, to_s in within(truth.lit(serial), since_s, until_s):
                    began_anew = from_s > since_s + truth.reaction_s(serial, since_s, from_s) and to_s > from_s + 1
                    rose = any(x.raised and from_s <= x.from_s <= to_s for x in truth.diary(serial))
                    if (began_anew and rose) or truth.overdue(serial, from_s, to_s):
                        excuse = truth.hand_excuse(serial, from_s, to_s)
                        yield Finding(kind, from_s, f"{serial}, for {to_s - from_s:.0f} s", excuse)


def back_on_without_an_operator(truth: Truth) -> Iterator[Finding]:
    resumes_s = truth.moments("resume")
    by_itself = truth.safety.resume_after_power_cycle
    plan = truth.plan_at(truth.end_s)
    for wire in (*plan.strings, *plan.sweep_sources):
        name, port = split_port(wire)
        output = truth.record.world.instruments[name].outputs[port]
        for dropped_s in output.dropped_s + ([] if by_itself else truth.moments("lost power", wire)):
            on_s = next((at_s for at_s in output.switched_on_s if at_s > dropped_s), None)
            if on_s is None or any(dropped_s <= at_s <= on_s for at_s in resumes_s):
                continue
            cycles = within(truth.times(["power_cycle"], truth.links(wire)), dropped_s, on_s)
            serial = (plan.strings | plan.sweep_sources)[wire][0].serial
            hidden = by_itself and cycles and not truth.overdue(serial, dropped_s, cycles[0][0])
            excuse = excuses.DROP_BEFORE_POWER_CYCLE if hidden else None
            yield Finding("back on without an operator", on_s, f"{wire}, dropped at {dropped_s:.0f} s", excuse)


def relays_moved_under_current(truth: Truth) -> Iterator[Finding]:
    world = truth.record.world
    moved = [serial for serial, socket in world.sockets.items() if socket.moved_live or socket.paralleled]
    moved += [name for name, box in world.instruments.items() if any(x.relays_moved_live for x in box.outputs.values())]
    for name in moved:
        swept_s = [sweep.at_s for sweep in truth.record.sweeps if sweep.row["serial"] == name]
        meddled = any(abs(hand_s - at_s) < 60 for hand_s in truth.moments("hand", name) for at_s in swept_s)
        yield Finding("relays moved under current", truth.end_s, name, excuses.HAND_IN_A_SWEEP if meddled else None)


CHECKS = (
    light_above_the_limit,
    stress_in_a_cooled_device,
    current_above_the_limit,
    current_in_an_overheated_device,
    current_against_orders,
    back_on_without_an_operator,
    relays_moved_under_current,
)
