"""The options of a call by the AMPL protocol."""

import dataclasses
import re
import shlex
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

from nlpsolve import methods
from nlpsolve.errors import Place, ProblemError, suggestion
from nlpsolve.options import (
    DEFAULT_TOL,
    Options,
    read_number,
    read_options,
    read_setting,
    read_switch,
    read_whole,
)
from nlpsolve.problem.nl.files import AS_WRITTEN, Reading
from nlpsolve.problem.source import Source, decode

ENVIRONMENT = "nlpsolve_options"
_PARTS_OF_TOL = ("constr_viol_tol", "dual_inf_tol", "compl_inf_tol")
KEYWORDS = {
    "method": f"one of {', '.join(methods.NAMES)}",
    "tol": "the tolerance of the optimality check (default 1e-6)",
    **dict.fromkeys(_PARTS_OF_TOL, "lowers tol to this"),
    "acceptable_tol": "a looser tolerance, for a solve that stops short of tol (default 1e-6)",
    **{f"acceptable_{part}": "lowers acceptable_tol to this" for part in _PARTS_OF_TOL},
    "max_iterations": "the most iterations",
    "time_limit": "the most seconds",
    "max_cpu_time": "lowers time_limit to this",
    "hessian": "exact, bfgs or dfp, where the method has the choice",
    "starts": "the number of starting points (default 1)",
    "seed": "the seed of those points",
    "warm_start_init_point": "yes takes the start as an earlier solution; no passes over its duals",
    "objno": "the objective, counted from 1 (the default); 0 for none",
    "relax_integrality": "yes treats integer variables as continuous (default no)",
    "nlp_lower_bound_inf": "lower limits from this down are infinite (default -1e19)",
    "nlp_upper_bound_inf": "upper limits from this up are infinite (default 1e19)",
    "outlev": "what is printed: 0 nothing, 1 the outcome (the default), 2 each iteration too",
    "print_frequency_iter": "print only every so many iterations",
    "output_file": "a file for the iterations and the outcome",
    "file_print_level": "as outlev, for that file (default 2)",
    "option_file_name": "a file of further options, one on each line",
    "cache": "yes keeps the compiled problem, for a file that will be solved again (default no)",
}
# Other solvers' words, so that a script written for one of them runs as it is.
SYNONYMS = {
    "max_iter": "max_iterations", "maxit": "max_iterations", "max_wall_time": "time_limit",
    "timelim": "time_limit", "print_level": "outlev", "relax": "relax_integrality",
}  # fmt: skip
_WITHOUT_EFFECT = ("wantsol", "sb")  # the .sol file is always written, and there is no banner
_FORTRAN_NUMBER = re.compile(r"([-+]?[\d.]+)[dD]([-+]?\d+)")
_positive = partial(read_number, above=0)
# The options of Ipopt 3.14 that tune or report on its own algorithm, and so mean nothing here.
_BY_PREFIX = {
    "": """accept_after_max_steps accept_every_trial_step acceptable_iter acceptable_obj_change_tol alpha_for_y
        alpha_for_y_tol alpha_min_frac alpha_red_factor barrier_tol_factor check_derivatives_for_naninf
        constr_mult_init_max constr_mult_reset_threshold constraint_violation_norm_type
        corrector_compl_avrg_red_fact corrector_type delta dependency_detection_with_rhs dependency_detector
        diverging_iterates_tol eta_phi evaluate_orig_obj_at_resto_trial expect_infeasible_problem
        expect_infeasible_problem_ctol expect_infeasible_problem_ytol fast_step_computation file_append
        filter_margin_fact filter_max_margin filter_reset_trigger findiff_perturbation first_hessian_perturbation
        fixed_mu_oracle fixed_variable_treatment gamma_phi gamma_theta grad_f_constant gradient_approximation
        halt_on_ampl_error hessian_approximation hessian_approximation_space hessian_constant honor_original_bounds
        hsllib inf_pr_output jac_c_constant jac_d_constant jacobian_approximation jacobian_regularization_exponent
        jacobian_regularization_value kappa_d kappa_sigma kappa_soc least_square_init_duals least_square_init_primal
        line_search_method linear_scaling_on_demand linear_solver linear_system_scaling magic_steps
        mehrotra_algorithm min_hessian_perturbation min_refinement_steps neg_curv_test_reg neg_curv_test_tol nu_inc
        nu_init num_linear_variables obj_max_inc obj_scaling_factor pardisolib perturb_always_cd perturb_dec_fact
        perturb_inc_fact perturb_inc_fact_first point_perturbation_radius recalc_y recalc_y_feas_tol replace_bounds
        required_infeasibility_reduction residual_improvement_factor residual_ratio_max residual_ratio_singular
        resto_failure_feasibility_threshold resto_penalty_parameter resto_proximity_weight rho s_max s_phi s_theta
        sigma_max sigma_min skip_corr_if_neg_curv skip_corr_in_monotone_mode skip_finalize_solution_call
        slack_bound_frac slack_bound_push slack_move soc_method soft_resto_pderror_reduction_factor start_with_resto
        tau_min theta_max_fact theta_min_fact timing_statistics tiny_step_tol tiny_step_y_tol
        watchdog_shortened_iter_trigger watchdog_trial_iter_max""",
    "adaptive_mu_": """globalization kkt_norm_type kkterror_red_fact kkterror_red_iters monotone_init_factor
        restore_previous_iterate safeguard_factor""",
    "bound_": """frac mult_init_method mult_init_val mult_reset_threshold push relax_factor""",
    "derivative_": """test test_first_index test_perturbation test_print_all test_tol""",
    "limited_memory_": """aug_solver init_val init_val_max init_val_min initialization max_history max_skipping
        special_for_resto update_type""",
    "ma27_": """ignore_singularity la_init_factor liw_init_factor meminc_factor pivtol pivtolmax print_level
        skip_inertia_check""",
    "ma57_": """automatic_scaling block_size node_amalgamation pivot_order pivtol pivtolmax pre_alloc print_level
        small_pivot_flag""",
    "ma77_": """buffer_lpage buffer_npage file_size maxstore nemin order print_level small static u umax""",
    "ma86_": """nemin order print_level scaling small static u umax""",
    "ma97_": """nemin order print_level scaling scaling1 scaling2 scaling3 small solve_blas3 switch1 switch2 switch3
        u umax""",
    "max_": """filter_resets hessian_perturbation refinement_steps resto_iter soc soft_resto_iters""",
    "mu_": """allow_fast_monotone_decrease init linear_decrease_factor max max_fact min oracle strategy
        superlinear_decrease_power target""",
    "mumps_": """dep_tol mem_percent mpi_communicator permuting_scaling pivot_order pivtol pivtolmax print_level
        scaling""",
    "nlp_scaling_": """constr_target_gradient max_gradient method min_value obj_target_gradient""",
    "pardiso_": """iter_coarse_size iter_dropping_factor iter_dropping_schur iter_inverse_norm_factor
        iter_max_levels iter_max_row_fill iter_relative_tol iterative matching_strategy max_droptol_corrections
        max_iter max_iterative_refinement_steps msglvl order redo_symbolic_fact_only_if_inertia_wrong
        repeated_perturbation_means_singular skip_inertia_check""",
    "pardisomkl_": """matching_strategy max_iterative_refinement_steps msglvl order
        redo_symbolic_fact_only_if_inertia_wrong repeated_perturbation_means_singular skip_inertia_check""",
    "print_": """advanced_options frequency_time info_string options_documentation options_mode timing_statistics
        user_options""",
    "quality_function_": """balancing_term centrality max_section_steps norm_type section_qf_tol
        section_sigma_tol""",
    "spral_": """cpu_block_size gpu_perf_coeff ignore_numa max_load_inbalance min_gpu_work nemin order pivot_method
        print_level scaling scaling_1 scaling_2 scaling_3 small small_subtree_threshold switch_1 switch_2 switch_3 u
        umax use_gpu""",
    "warm_start_": """bound_frac bound_push entire_iterate mult_bound_push mult_init_max same_structure
        slack_bound_frac slack_bound_push target_mu""",
    "wsmp_": """inexact_droptol inexact_fillin_limit iterative max_iter no_pivoting num_threads ordering_option
        ordering_option2 pivtol pivtolmax scaling singularity_threshold skip_inertia_check
        write_matrix_iteration""",
}
IGNORED = frozenset(prefix + rest for prefix, names in _BY_PREFIX.items() for rest in names.split())


class Printing(NamedTuple):
    level: int
    every: int  # iterations
    file: str
    file_level: int


class Choices(NamedTuple):
    options: Options
    acceptable_tol: float
    is_warm: bool | None
    reading: Reading
    printing: Printing
    cache: bool
    ignored: list[str]


class _Given(dict[str, str]):
    def take(self, key: str, reader: Callable[[object], Any], default: Any = None) -> Any:
        return read_setting(key, self.pop(key), reader) if key in self else default

    def least(self, default: float | None, key: str, *others: str) -> Any:
        """`key` replaces the default, and the others can only lower it."""
        values = [self.take(key, _positive, default), *(self.take(other, _positive) for other in others)]
        return min(filter(None, values), default=None)


def read_choices(environment: str, arguments: Sequence[str]) -> Choices:
    """The arguments override the environment, and an option file both, as in Ipopt."""
    given = _Given(_assignments(_words(environment)) | _assignments(arguments))
    if path := given.pop("option_file_name", ""):
        given |= _option_file(path)
    take = given.take
    limits = {
        "tol": given.least(DEFAULT_TOL, "tol", *_PARTS_OF_TOL),
        "time_limit": given.least(None, "time_limit", "max_cpu_time"),
    }
    acceptable_tol = given.least(DEFAULT_TOL, *(f"acceptable_{key}" for key in ("tol", *_PARTS_OF_TOL)))
    if given.get("acceptable_iter") == "0":  # Ipopt's way to accept nothing less than tol
        acceptable_tol = take("acceptable_iter", read_whole)
    reverses = given.get("obj_scaling_factor", "").startswith("-")  # and its way to maximise
    reading = Reading(
        take("objno", read_whole),
        reverses and bool(take("obj_scaling_factor", read_number)),
        take("relax_integrality", read_switch, False),
        take("nlp_lower_bound_inf", read_number, AS_WRITTEN.no_lower),
        take("nlp_upper_bound_inf", read_number, AS_WRITTEN.no_upper),
    )
    printing = Printing(
        take("outlev", read_whole, 1),
        take("print_frequency_iter", partial(read_whole, at_least=1), 1),
        take("output_file", str, ""),
        take("file_print_level", read_whole, 2),
    )
    is_warm, cache = take("warm_start_init_point", read_switch), take("cache", read_switch, False)
    others = {key: given.pop(key) for key in list(given) if key not in KEYWORDS}
    options, ignored = _with_constants(read_options(given | limits), others)
    return Choices(options, acceptable_tol, is_warm, reading, printing, cache, ignored)


def _with_constants(options: Options, given: dict[str, str]) -> tuple[Options, list[str]]:
    """A key that is no keyword is a constant of the method, or else one of Ipopt's, which are returned."""
    if not given:
        return options, []
    constants = methods.find(options.method or "auto").constants
    known = {spec.name.lower(): spec.name for spec in dataclasses.fields(constants)}
    ignored = [key for key in given if key not in known]
    for key in ignored:
        name = key.removeprefix("resto.")  # for Ipopt's restoration phase alone
        if name not in IGNORED and (name == key or SYNONYMS.get(name, name) not in KEYWORDS):
            hint = suggestion(key, [*KEYWORDS, *SYNONYMS, *known, *sorted(IGNORED)])
            raise ProblemError(
                f"there is no option '{key[:40]}'{hint or '; `nlpsolve -=` lists the options'}"
            )
    chosen = {known[key]: value for key, value in given.items() if key in known}
    return dataclasses.replace(options, option=chosen), ignored


def _option_file(path: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for number, line in enumerate(decode(Source.from_path(path).content).split("\n"), 1):
        try:
            found |= _assignments(_words(line.replace("\\", "/"), comments=True))
        except ProblemError as fault:
            raise ProblemError(fault.cause, Place(number), path) from None
    return found


def _words(text: str, comments: bool = False) -> list[str]:
    try:
        return shlex.split(text, comments)
    except ValueError:
        raise ProblemError("a quote is never closed") from None


def _assignments(words: Iterable[str]) -> dict[str, str]:
    """`key=value`, `key = value` or `key value`. No shell has removed the quotes of a client's values."""
    parts = iter([part for word in words for part in word.split("=", 1) if part])
    found = {}
    for written in parts:
        key = written.removeprefix("OF_").lower().replace("-", "_")  # Pyomo's mark for Ipopt's option file
        if (value := next(parts, None)) is None:
            raise ProblemError(f"the option '{written[:40]}' has no value; write key=value")
        if value[0] == value[-1] in "\"'":
            value = value[1:-1]
        if number := _FORTRAN_NUMBER.fullmatch(value):
            value = "e".join(number.groups())
        if key not in _WITHOUT_EFFECT:
            found[SYNONYMS.get(key, key)] = value
    return found
