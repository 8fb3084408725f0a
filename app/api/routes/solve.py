from app.api import lanes
from app.api.guard import OPERATOR, guarded_router
from app.errors import TooLargeError
from app.problems import assignment, dispatch
from app.problems.assignment import AssignmentDocument, MatchingDocument
from app.problems.dispatch import PlanDocument, ProblemDocument

MAX_VEHICLES = 20_000
MAX_OPTIONS = 200_000
MAX_STATION_SLOTS = 200_000
MAX_VISITS_FOR_MATCHING = 2_000

router = guarded_router("Solvers", prefix="/v1/solve")


@router.post("/dispatch", openapi_extra=OPERATOR)
@lanes.PLANS
def solve_dispatch(problem: ProblemDocument, method: dispatch.Method = "auto") -> PlanDocument:
    """The cheapest station for each vehicle of a posted problem, proven so. Nothing is stored.

    It takes up to 20,000 vehicles, 200,000 options and 200,000 stations × slots. The method `matching` is for
    checking: it takes no `swap_capacity`, and up to 2,000 options and committed vehicles together. If the limits
    leave too few places, a 409 names the `vehicles` and `stations` concerned.
    """
    options = sum(len(vehicle.options) for vehicle in problem.vehicles)
    visits = options + sum(sum(station.committed or ()) for station in problem.stations)
    for field, counted, count, most in (
        ("vehicles", "vehicles", len(problem.vehicles), MAX_VEHICLES),
        ("vehicles", "options", options, MAX_OPTIONS),
        ("stations", "stations × slots", len(problem.stations) * problem.slots, MAX_STATION_SLOTS),
        ("method", "options and committed vehicles", visits * (method == "matching"), MAX_VISITS_FOR_MATCHING),
    ):
        if count > most:
            raise TooLargeError.at(
                field, f"{count:,} {counted} are more than {most:,}; `swapdispatch solve` takes more"
            )
    return dispatch.solve_document(problem, method)


@router.post("/assignment", openapi_extra=OPERATOR)
@lanes.PLANS
def solve_assignment(problem: AssignmentDocument, method: assignment.Method = "auto") -> MatchingDocument:
    """The cheapest way to give rows a column of their own, proven so. Nothing is stored.

    It takes up to 10,000 rows and 10,000 columns, with 1,000,000 entries in `cost` or 100,000 `pairs`. With no
    solution, a 409 names `rows` that have too few `columns` between them.
    """
    return assignment.solve_document(problem, method)
