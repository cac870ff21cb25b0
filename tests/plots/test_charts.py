import io
from functools import partial
from xml.etree import ElementTree

import numpy as np
import pytest

import gpuflow as gf
from gpuflow.plots import comparison
from gpuflow.plots.canvas import figure_of
from gpuflow.plots.front import draw_fronts, draw_parallel
from gpuflow.plots.gantt import draw_gantt
from tests.support import samples


def texts(path):
    return {element.text for element in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")}


def test_labels_stay_text_and_blocked_time_is_shown(tmp_path):
    labels = ["$x$", "<b>", r"$\frac{", "_a\x07"]
    instance = gf.Instance([[5, 9], [5, 5]], job_labels=labels[:2], machine_labels=labels[2:], name="a & $b$")
    for shop in ("blocking", "permutation"):
        gf.plot_gantt(gf.schedule(instance, [0, 1], shop), path := tmp_path / "chart.svg")
        assert {*labels[:3], "_a ", f"a & $b$: {shop} shop, makespan 19"} <= texts(path)
        assert ("blocked" in texts(path)) == (shop == "blocking")


def test_due_dates_late_jobs_and_the_objective_are_shown(tmp_path):
    plan = gf.schedule(gf.Instance([[10], [20], [5]], [4, 30, 900], [3, 1, 1], name="week"), [0, 1, 2])
    gf.plot_gantt(plan, path := tmp_path / "chart.svg", objective="weighted-tardiness", start="2027-03-01", unit="h")
    title = "week: permutation shop, weighted-tardiness 18; 1 of 3 jobs late"
    assert {title, "late", "due date", "due later", "2027-03-02"} <= texts(path)
    gf.plot_gantt(gf.schedule(plan.instance.replace(due_dates=[40] * 3), [0, 1, 2]), path, unit="min")
    assert "time (minutes)" in texts(path) and "late" not in texts(path)


@pytest.mark.parametrize(
    "instance", [gf.Instance([[0]]), samples.instance(9, 50, setups=True)], ids=["empty", "setups"]
)
def test_odd_schedules_can_be_drawn(tmp_path, instance):
    gf.plot_gantt(gf.schedule(instance, range(instance.n_jobs)), path := tmp_path / "chart.png")
    assert path.read_bytes().startswith(b"\x89PNG")


def test_a_setup_follows_the_job_before_in_its_own_factory():
    setups = [[[0, 1, 2], [3, 0, 4], [5, 6, 0]]]
    plan = gf.schedule(
        gf.Instance([[10], [20], [5]], release_dates=[0, 0, 15], setup_times=setups, factories=2), range(3)
    )
    figure = gf.plot_gantt(plan)
    (bar,) = figure.axes[0].collections[-1].get_paths()
    assert plan.factory.tolist() == [0, 1, 0]
    assert bar.get_extents().intervalx.tolist() == [10, 12]


def test_fronts_in_two_and_three_objectives(tmp_path):
    objectives = ["makespan", "tardiness", "earliness", "flow-time"]
    for count in (2, 3):
        result = gf.solve(gf.load("panda4x3"), objectives[:count])
        gf.plot_front(result.front, path := tmp_path / "front.svg", result.value)
        assert {*objectives[:count], "TOPSIS choice"} <= texts(path)
    with pytest.raises(gf.InputError, match="two or three"):
        gf.plot_front(gf.solve(gf.load("panda4x3"), objectives).front, path)


def test_no_chart_takes_a_name_for_a_formula():
    text = "_a$1_b_$2"

    def cost(completion, due, weight):
        return completion

    cost.__name__ = f"{text}\x07"
    instance = gf.Instance([[5], [3]], [4, 9], name=text, job_labels=[text, "b"], machine_labels=[text])
    values = np.array([[1.0, 2.0], [2.0, 1.0]])
    drawings = [
        partial(draw_gantt, gf.schedule(instance, [0, 1]), cost, None, None),
        partial(draw_fronts, {text: values}, [text, "b"], text, None),
        partial(draw_parallel, values, [text, "b"], values[0]),
        partial(comparison.draw_boxes, {text: values[0]}, "%"),
        partial(comparison.draw_convergence, {text: values}, "seconds", "%"),
        partial(comparison.draw_time_to_target, {text: values[0]}, "seconds", 3),
        partial(comparison.draw_means, {text: comparison.Interval(1, 2)}, "%"),
        partial(comparison.draw_main_effects, {text: {"a": comparison.Interval(1, 2)}}, "%"),
        partial(comparison.draw_progress, {"panel": {text: values}}, "%"),
    ]
    for draw in drawings:
        assert text in texts(io.BytesIO(figure_of(draw).as_bytes(".svg")))
