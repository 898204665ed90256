"""Whether the fields of a problem agree with one another: in their shapes, and in what they ask."""

from collections.abc import Mapping

from solver.errors import ProblemError
from solver.problem.arrays import Matrix
from solver.problem.fields import Options
from solver.problem.layout import Layout
from solver.result import Floats


def require_shapes(arrays: Mapping[str, Matrix], matrix: str, target: str, layout: Layout) -> None:
    (n, d), k = arrays[matrix].shape, layout.k
    for name, array in arrays.items():
        allowed: list[tuple[int, ...]]
        if name == matrix:
            continue
        if name == target:
            allowed = [layout.shape(n)]
            wanted = f"{n} values along axis {layout.axis}" if layout.axis else f"{n} rows"
            if array.ndim == 2 and array.shape[1] == n and not layout.axis:
                wanted += ". If each of its rows is a target, set b_axis=1"
        elif name == "weights":
            allowed, wanted = [(n,), (n, 1), layout.shape(n)], f"{n} values, or b's shape"
        elif name == "x0":
            allowed, wanted = [(d,), (d, 1), layout.shape(d)], f"{d} values, or x's shape"
        elif name == "btb":
            allowed, wanted = [(k,), ()][: 2 if k == 1 else 1], f"one value per target ({k})"
        elif name in ("penalty", "C"):
            allowed, wanted = [(*array.shape[:-1], d)], f"{d} columns, one per variable"
        elif name in ("C_lower", "C_upper"):
            _require_sides(name, array, arrays.get("C"))
            continue
        else:
            allowed, wanted = [(), (1,), (d,)], f"one value or {d}, one per column"
        if array.shape not in allowed:
            raise ProblemError(
                f"{name} has shape {array.shape} but {matrix} has shape {(n, d)}; "
                f"{name} must have {wanted}.",
                name,
            )
    if k == 0:
        raise ProblemError(f"{target} has no columns; give at least one target.", target)


def _require_sides(name: str, sides: Floats, C: Matrix) -> None:
    if C is None:
        raise ProblemError(f"{name} bounds Cx, but C is missing; give C too.", "C")
    m = C.shape[0] if C.ndim == 2 else 1
    if sides.shape not in [(), (1,), (m,)]:
        raise ProblemError(
            f"{name} has shape {sides.shape} but C has shape {C.shape}; {name} must have one "
            f"value or {m}, one per row.",
            name,
        )


def require_compatible(arrays: Mapping[str, Matrix], options: Options, quadratic: bool) -> None:
    if "C" in arrays and "C_lower" not in arrays and "C_upper" not in arrays:
        raise ProblemError("C constrains nothing by itself; give C_lower, C_upper or both.", "C")
    if quadratic:
        asked = [n for n in ("include_residuals", "intercept", "intervals") if getattr(options, n)]
        for name in asked + ["smoothing"] * (options.smoothing == "auto"):
            raise ProblemError(
                f"{name}{'=auto' * (name == 'smoothing')} needs the rows of A and b, which AtA "
                "and Atb do not have. Give A and b, or leave it out.",
                name,
            )
    if options.intervals:
        has_l1 = "l1" in arrays and arrays["l1"].any()
        penalties = {"ridge": options.ridge, "smoothing": options.smoothing, "l1": has_l1}
        for name in filter(penalties.get, penalties):
            raise ProblemError(
                f"intervals cannot be combined with {name}: a penalty pulls x away from the truth "
                f"by an unknown amount, so no interval would hold its level. Leave {name} out.",
                "intervals",
            )
    if options.method not in ("auto", "sketch"):
        for name in ("sketch_rows", "sketch_type"):
            if getattr(options, name) != Options.model_fields[name].default:
                raise ProblemError(
                    f"method {options.method} draws no sketch, so it cannot honour {name}. "
                    f"Use method sketch, or leave {name} out.",
                    name,
                )
    _require_method_fits(options, quadratic, has_rows="C" in arrays)


def _require_method_fits(options: Options, quadratic: bool, has_rows: bool) -> None:
    if options.method == "sketch" and quadratic:
        why, instead = "samples the rows of A, which AtA does not have", "auto or active_set"
    elif options.method in ("coordinate", "gradient") and has_rows:
        why, instead = "cannot keep the constraints C", "auto, active_set or sketch"
    elif options.method == "coordinate" and options.sum_to is not None:
        why = "moves one variable at a time, so it cannot keep sum_to"
        instead = "auto, active_set or gradient"
    else:
        return
    raise ProblemError(f"method {options.method} {why}. Use method {instead}.", "method")
