"""What must hold of the sections that say how a test's data is judged."""

from collections.abc import Iterator

from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.paths import PATHS
from laserlife.analysis.li import METHODS
from laserlife.analysis.life.distributions import DISTRIBUTIONS
from laserlife.errors import InputError, suggest
from laserlife.files.toml_places import Place, Problem, ProblemCode
from laserlife.plan.model import BenchPlan, Plan


def analysis_problems(plan: Plan) -> Iterator[Problem]:
    for key, choices in (("method", METHODS), ("path", ["auto", *PATHS]), ("dist", DISTRIBUTIONS)):
        word = getattr(plan.analysis, key)
        if word not in choices:
            message = f"There is no {key} '{word}'. {suggest(word, choices)}"
            yield Problem(ProblemCode.UNKNOWN_NAME, ("analysis", key), message)
    if plan.analysis.sigma and plan.analysis.dist == "exponential":
        yield Problem(ProblemCode.CONFLICT, ("analysis", "sigma"), "The exponential distribution has no σ. Remove it.")
    if plan.analysis.regimes and (conflict := _regime_conflict(plan)):
        yield Problem(ProblemCode.CONFLICT, ("analysis", "regimes"), conflict)
    bounds = plan.analysis.thermal_bounds_k_per_w
    if bounds and not bounds[0] <= (plan.analysis.thermal_k_per_w or 0) <= bounds[1]:
        message = "analysis.thermal_k_per_w must be given, and lie between these two, with the lower first."
        yield Problem(ProblemCode.CONFLICT, ("analysis", "thermal_bounds_k_per_w"), message)
    yield from _use_problems(plan)
    yield from _quantity_problems(plan)
    for index, criterion in enumerate(plan.failure_criteria):
        try:
            Criterion.parse(criterion.quantity, criterion.fail_at)
        except InputError as error:
            yield Problem(ProblemCode.BAD_VALUE, ("criteria", index, "fail_at"), str(error))
    for index, screen in enumerate(plan.screens):
        if screen.min is None and screen.max is None and not (screen.max_change_pct or screen.outlier_sigmas):
            message = "This screen has no limit. Give min, max, max_change_pct or outlier_sigmas."
            yield Problem(ProblemCode.MISSING, ("screens", index), message)
    yield from _aperture_problems(plan)


def _regime_conflict(plan: Plan) -> str | None:
    ends_ma = [regime.up_to_ma for regime in plan.analysis.regimes]
    stressed = [cell for cell in plan.cells if cell.drives and not cell.reference]
    if plan.analysis.n is not None:
        return "Regimes replace analysis.n. Remove one of the two."
    if not stressed or plan.drive != "current_ma" or any(device.aperture_um for device in plan.devices):
        return "Regimes are spans of current, so they need a test at constant current, without apertures. Remove them."
    if ends_ma != sorted(set(ends_ma)):
        return "List the regimes by rising up_to_ma."
    most_ma = max(current_ma for cell in stressed for _, current_ma in cell.stresses())
    if standard := plan.analysis.standard_test:
        most_ma = max(most_ma, standard.current_ma)
    if most_ma > ends_ma[-1]:
        return f"{most_ma:g} mA is tested, and the last regime ends at {ends_ma[-1]:g} mA. Raise it, or add one."
    return None


def _use_problems(plan: Plan) -> Iterator[Problem]:
    for section in ("mission", "fleet"):
        if getattr(plan, section) is not None and plan.use is None:
            yield Problem(ProblemCode.MISSING, (section,), "This needs the current in use. Add a [use] section.")
    drives = [plan.drive] if any(cell.drives for cell in plan.cells) else []  # an import may not say
    if plan.use and all(cell.temp_c is None for cell in plan.cells):
        message = "The data has no stress temperature. Give --stress temp_c=X when you import it."
        yield Problem(ProblemCode.CONFLICT, ("use",), message)
    elif plan.use and plan.use.drives and not drives:
        yield Problem(ProblemCode.CONFLICT, ("use",), "The data has no current. Remove it.")
    elif plan.use and plan.use.drives != drives:
        yield Problem(ProblemCode.CONFLICT, ("use",), f"Give {plan.drive}, as the cells do, and no other level.")
    if drives == ["current_ma"]:
        return
    needs_current = "needs a test at constant current. Remove it."
    if plan.mission:
        yield Problem(ProblemCode.CONFLICT, ("mission",), f"This {needs_current}")
    if plan.analysis.thermal_k_per_w:
        yield Problem(ProblemCode.CONFLICT, ("analysis", "thermal_k_per_w"), f"This {needs_current}")
    if plan.analysis.standard_test:
        yield Problem(ProblemCode.CONFLICT, ("analysis", "standard_test"), f"This {needs_current}")
    if any(device.aperture_um for device in plan.devices):
        yield Problem(ProblemCode.CONFLICT, ("devices",), f"aperture_um {needs_current}")


def _quantity_problems(plan: Plan) -> Iterator[Problem]:
    if not plan.failure_criteria and isinstance(plan, BenchPlan):
        message = "Give at least one criterion, or remove the key for the usual one."
        yield Problem(ProblemCode.MISSING, ("criteria",), message)
    if twice := [name for name in plan.analysis.imported if name in plan.own_quantities]:
        message = f"The bench measures {twice[0]} itself. Give the imported quantity another name."
        yield Problem(ProblemCode.DUPLICATE, ("analysis", "imported"), message)
    for index, criterion in enumerate(plan.failure_criteria):
        yield from _named_quantity(plan, criterion.quantity, ("criteria", index, "quantity"))
    for index, screen in enumerate(plan.screens):
        yield from _named_quantity(plan, screen.quantity, ("screens", index, "quantity"))


def _named_quantity(plan: Plan, quantity: str, place: Place) -> Iterator[Problem]:
    if quantity not in plan.quantities:
        message = (
            f"There is no quantity '{quantity}'. {suggest(quantity, plan.quantities)} One that is measured elsewhere"
            " is listed in analysis.imported."
        )
        yield Problem(ProblemCode.UNKNOWN_NAME, place, message)
    elif quantity == "iop_ma" and plan.readout.sweep and plan.current_for_mw is None:
        yield Problem(ProblemCode.MISSING, place, "I_op is the current for a set power. Set readout.current_for_mw.")


def _aperture_problems(plan: Plan) -> Iterator[Problem]:
    apertures = {device.aperture_um for device in plan.devices if not plan.cell[device.cell].reference}
    if len(apertures) > 1 and None in apertures:
        message = "Current density needs aperture_um for every stressed device. Give it for all or none."
        yield Problem(ProblemCode.MISSING, ("devices",), message)
    elif len(apertures) > 1 and plan.use and plan.use.aperture_um is None:
        message = "The devices differ in aperture. Set use.aperture_um to the product's."
        yield Problem(ProblemCode.MISSING, ("use",), message)
