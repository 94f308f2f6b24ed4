"""Outlines as HTML: a whole report, or a fragment for a notebook."""

import shlex
from functools import cache
from typing import Any

import jinja2

import bufopt
from bufopt._files.write import problem_text
from bufopt._present.outline import kind_of, outline_of
from bufopt._problem import Problem


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("bufopt._present", "."),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )


def fragment(result: Any) -> str:
    """Return the summary and the main tables."""
    return _templates().get_template("summary.html").render(outline=outline_of(result))


def page(result: Any) -> str:
    """Return the report. It loads nothing from elsewhere, and runs no script."""
    from bufopt._present.charts import CAPTIONS, charts_of
    from bufopt._present.figures import as_svg

    command = kind_of(result)
    if command == "compare":
        problems = {f"problem-{n}.toml": p for n, p in enumerate(result.problems.values(), start=1)}
    else:
        problems = {
            "problem.toml": Problem(result.network) if command == "evaluate" else result.problem
        }
    flags = []
    for key, value in (result.options | {"seed": result.seed}).items():
        if value is not True:
            flags += (
                [f"--no-{key}"] if value is False else [f"--{key.replace('_', '-')}", str(value)]
            )
    return (
        _templates()
        .get_template("page.html")
        .render(
            outline=outline_of(result),
            charts=[
                (CAPTIONS[name], as_svg(figure, name)) for name, figure in charts_of(result).items()
            ],
            command=shlex.join(["bufopt", command, *problems, *flags]),
            inputs={name: problem_text(problem) for name, problem in problems.items()},
            version=bufopt.__version__,
        )
    )
