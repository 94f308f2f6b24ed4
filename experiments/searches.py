"""Ranks the searches on the problem library, over ten seeds. Takes about eight minutes.

Every search gets 300 evaluations of the oracle that `auto` picks. Regrets are in percent.
"""

import bufopt
from experiments.common import library, machine, print_table

# All ask for the most throughput, so that their regrets can be averaged.
_PROBLEMS = "balanced-5 open-5 three-station-50 zhou-5 zhou-10 zhou-30 machining rework"
_SEARCHES = "even,greedy,local,annealing,scipy-de,scipy-slsqp,optuna-tpe,optuna-nsga2"


def main() -> None:
    print(machine())
    problems = [library(name) for name in _PROBLEMS.split()]
    comparison = bufopt.compare(problems, search=_SEARCHES, seeds=10)
    rows = []
    for row in comparison.summary().sort_values("regret_before_polish").to_dict("records"):
        regrets = (
            f"{100 * row[key]:.2f} ± {100 * row[key + '_half_width']:.2f}"
            for key in ("regret_before_polish", "regret_after_polish")
        )
        costs = f"{row['evaluations']:.0f}", f"{row['seconds']:.2f}"
        rows.append([row["search"], *regrets, *costs, row["failed"]])
    header = ["Search", "Before polish", "After polish", "Evaluations", "Seconds", "Failed"]
    print_table("Searches", header, rows)
    print(*comparison.notes, sep="\n")


if __name__ == "__main__":
    main()
