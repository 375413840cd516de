import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pypandoc
import pytest
from conftest import table
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import simkit as sk
from simkit.display.figure import COLOURS
from simkit.display.prose import as_markdown, one_line
from simkit.publishing.rendering import READER

PLOTS = [
    "swarm",
    "se_against_estimate",
    "method_against_method",
    "agreement",
    "zip_plot",
    "running",
    "lollipop",
    "nested_loop",
    "against_factor",
    "heat_map",
    "failure_map",
]
AWKWARD = ["sample size", "größe", "method", "value", "__import__('os').abort()", "$x^$", "estimate"]


def study_of(conditions, methods, reps=4):
    frame = table(levels=range(conditions), reps=reps, methods=[f"method number {i}" for i in range(methods)])
    frame.loc[0, "estimate"] = np.nan
    n = frame.pop("n")
    return sk.read(frame.assign(a=n % 5, b=n // 5 % 10, c=n // 50), factors=["a", "b", "c"], truth=0.5)


def assert_legible(figure):
    """Nothing is cut off, and no panel is squeezed."""
    assert isinstance(figure, Figure)
    assert figure.caption and figure.alt
    figure.draw_without_rendering()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert box.x0 > -0.02 and box.y0 > -0.02 and box.x1 < width + 0.02 and box.y1 < height + 0.02
    assert height < 14
    assert figure.axes[0].get_position().width * width > 1


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("size", [(1, 1), (500, 10)])
@pytest.mark.parametrize("name", PLOTS)
def test_plots_fit_from_the_smallest_study_to_a_large_one(name, size):
    if size == (1, 1) and name in ("method_against_method", "agreement", "nested_loop", "against_factor"):
        with pytest.raises(sk.NotApplicable):
            getattr(sk.plot, name)(study_of(*size))
    else:
        assert_legible(getattr(sk.plot, name)(study_of(*size)))


def test_awkward_column_names_work_in_metamodels_and_plots():
    frame = table(levels=range(128), reps=3, methods=("_$a^$", "Intercept")).rename(
        columns={"method": "how", "estimate": "b"}
    )
    n = frame.pop("n")
    results = sk.read(
        frame.assign(**{name: n // 2**i % 2 for i, name in enumerate(AWKWARD)}),
        estimate="b",
        method="how",
        factors=AWKWARD,
        truth=0.5,
    )
    ladder = sk.ladder(results, "bias")
    assert len(ladder) == 8
    assert (
        sk.metamodel(results, "bias", terms="`sample size` + sqrt(value)", interactions=["größe"])
        .predict(größe=1)
        .shape[0]
        == 1
    )
    assert len(sk.tables.models(ladder).rows) > 20
    figures = [
        getattr(sk.plot, name)(ladder["M8"])
        for name in ("boxes", "conjoint", "empirical_bayes", "diagnostics")
    ]
    for figure in [*figures, sk.plot.heat_map(results), sk.plot.nested_loop(results), sk.plot.swarm(results)]:
        assert figure.png().startswith(b"\x89PNG")
    assert [label.get_text() for label in figures[0].legends[0].texts] == [r"_\$a^\$", "Intercept"]


def test_a_method_keeps_its_colour(adjustment):
    assert (
        sk.plot.against_factor(adjustment.select(method="interacted"), "bias").axes[0].lines[0].get_color()
        == COLOURS[2]
    )


def test_the_zip_plot_colours_exactly_the_misses_and_zooms():
    results = sk.read(table(levels=[1], reps=200, methods=["a"]), truth=0.5)
    lines = sk.plot.zip_plot(results, zoom=0.2).axes[0].collections[0]
    misses = [not a[0] <= 0 <= b[0] for a, b in lines.get_segments()]
    assert len(misses) == 40
    assert sum(misses) == round(200 * (1 - sk.performance(results, measures="coverage")["value"].item()))
    assert (lines.get_colors()[:, 0] < 0.1).tolist() == misses


def test_tables_export_with_labels_as_text(tmp_path):
    shown = sk.tables.performance(sk.read(table(methods=("=1+1", "<b>50% & a_b|c")), truth=0.5), "bias")
    for suffix in ("html", "md", "tex", "csv", "xlsx"):
        shown.save(tmp_path / f"t.{suffix}")
    cell = openpyxl.load_workbook(tmp_path / "t.xlsx").active["C2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert next(csv.reader(io.StringIO(shown.to_csv())))[2] == "'=1+1"
    assert "&lt;b&gt;50% &amp; a_b|c" in shown.to_html()
    assert r"$<$b$>$50\% \& a\_b$|$c" in shown.to_latex()
    assert "<b>50% & a_b|c" in pypandoc.convert_text(
        shown.to_markdown(), "plain", "markdown", ["--wrap=none"]
    )


@given(
    st.lists(
        st.text("ab1 .:-+*_`~^$#|<>[]()!&@'\"\\{}=/\n%", min_size=1, max_size=12), min_size=20, max_size=20
    )
)
def test_any_text_survives_markdown(texts):
    texts = [one_line(words) for words in texts if one_line(words)]
    page = pypandoc.convert_text(
        "\n\n".join(map(as_markdown, texts)), "plain", READER, ["--wrap=none"], verify_format=False
    )
    assert page.strip("\r\n").splitlines()[::2] == texts


def test_averages_by_factor_combine_monte_carlo_errors(precision):
    rows = sk.performance(precision, measures="coverage").query("r == 0.7 and method == 'adjusted'")
    shown = sk.tables.performance(precision, "coverage").to_frame().set_index("Conditions")
    assert (
        shown.loc["r = 0.7", "adjusted"]
        == f"{100 * rows['value'].mean():.1f} ({100 * (rows['mcse'] ** 2).sum() ** 0.5 / 9:.1f})"
    )


def test_verdicts_follow_the_results():
    frame = table(reps=400)
    assert "No bias is found" in repr(sk.explain.performance(sk.read(frame, truth=0.5)))
    biased = frame.assign(estimate=frame["estimate"] + 0.2 * (frame["method"] == "b"))
    assert "b is biased upwards in 2 of 2 conditions" in repr(
        sk.explain.performance(sk.read(biased, truth=0.5))
    )
    assert "No condition has the null" in repr(sk.explain.design(sk.read(frame, truth=0.5)))
    assert not sk.explain.design(sk.read(frame, truth=0)).paragraphs
    assert "too few" in repr(sk.explain.design(sk.read(table(), truth=0)))


def test_the_checklist_shows_what_is_missing():
    study = sk.Study(
        generate=lambda rng: rng.normal(), methods={"m": lambda d: d}, aims="To see.", reps=5, seed=9
    )
    items = dict(sk.tables.checklist(sk.run(study)).rows)
    assert items["Seed"].startswith("9") and "numpy" in items["Software"]
    assert [
        name for name in ("Aims", "Estimands", "Why this many repetitions") if "Missing" in items[name]
    ] == ["Estimands", "Why this many repetitions"]


def test_everything_a_notebook_shows_has_safe_html(queue):
    results = sk.read(table(levels=range(6), methods=("a", "<script>")), truth=0.5)
    fit = sk.metamodel(results, "bias")
    things = [
        results,
        fit,
        fit.fit,
        sk.ladder(results, "bias"),
        sk.check(results),
        sk.tables.effects([fit]),
        sk.explain.effects(fit),
    ]
    for thing in [
        *things,
        sk.load_study("survival"),
        sk.Plan(),
        sk.Estimate(1),
        sk.simulator.dependence(queue, "on_time"),
    ]:
        assert thing._repr_html_().startswith("<div") and "<script>" not in thing._repr_html_()


@pytest.mark.parametrize(
    ("name", "label", "choice"),
    [
        ("planner", "Repetitions", 200),
        ("explorer", "n", ("300",)),
        ("builder", "Levels", "two_level"),
        ("playground", "Slope variance", 25),
    ],
)
def test_a_control_redraws_its_figure(precision, name, label, choice):
    controls, image, _ = getattr(sk.widgets, name)(
        *[precision][: name in ("explorer", "builder")]
    ).widget.children
    before = bytes(image.value)
    next(control for control in controls.children if control.description == label).value = choice
    assert bytes(image.value) != before and image.layout.display is None


def test_a_panel_never_leaves_a_stale_figure(precision):
    controls, image, caption = sk.widgets.explorer(precision).widget.children
    controls.children[-1].value = ()
    assert image.layout.display == "none" and "at least one" in caption.value


def test_an_exercise_gives_feedback():
    exercise = sk.Exercise(1900, hint="Use the formula.", mistakes={19: "Mind the percent."})
    replies = [repr(exercise.check(answer)) for answer in (..., 1901, 19, 5, pd.Series([1]))]
    assert [reply[:10] for reply in replies] == [
        "Not answer",
        "Correct.",
        "Not yet. M",
        "Not yet. U",
        "Not yet: t",
    ]
