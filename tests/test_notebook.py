"""File objects, figures, frames and HTML."""

import io
import json
import sys

import pytest

import gpuflow as gf
from tests.support import samples

LABELS = ["<b>$x$</b>", "=1+1", "Tür"]
INSTANCE = gf.Instance([[4, 2], [3, 6], [6, 3]], [5, 9, 30], job_labels=LABELS, name="<i>week</i>")


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json", "yaml"])
def test_a_file_object_gives_what_its_path_does(tmp_path, suffix):
    gf.save(INSTANCE, path := tmp_path / f"week.{suffix}")
    expected = gf.load(path)
    with path.open("rb") as file:
        assert gf.load(file) == expected and not file.closed
    assert gf.load(io.BytesIO(path.read_bytes())).replace(name=expected.name) == expected
    if suffix != "xlsx":
        assert gf.load(io.StringIO(path.read_text(encoding="utf-8"))).replace(name=expected.name) == expected
    with pytest.raises(gf.InputError, match="closed file"):
        gf.load(file)


def test_charts_give_their_figure_and_go_to_any_file(tmp_path):
    plan = gf.schedule(INSTANCE, [0, 1, 2])
    figure = gf.plot_gantt(plan)
    assert figure._repr_png_().startswith(b"\x89PNG")
    figure.savefig(later := io.StringIO(), format="svg")
    assert "&lt;b&gt;$x$&lt;/b&gt;" in later.getvalue()
    gf.plot_gantt(plan, tmp_path / "plan.pdf")
    gf.plot_gantt(plan, given := io.BytesIO(), format="pdf")
    assert given.getvalue() == (tmp_path / "plan.pdf").read_bytes() and b"Type3" not in given.getvalue()
    with pytest.raises(gf.InputError, match='"wb"'):
        gf.plot_gantt(plan, io.StringIO(), format="png")


def test_results_and_schedules_as_dicts_frames_and_html(tmp_path, monkeypatch):
    result = gf.solve(INSTANCE.replace(factories=2), ["makespan", "tardiness"], backend="numpy")
    plan = result.schedule
    stored, of_plan = json.loads(json.dumps([result.to_dict(), plan.to_dict()]))
    assert stored["order"] == of_plan["order"] == result.order.tolist() and of_plan["job_labels"] == LABELS
    assert stored["front"]["values"] == result.to_frame()[["makespan", "tardiness"]].to_numpy().tolist()
    gf.save_schedule(plan, tmp_path / "plan.csv")
    saved = samples.csv_rows(tmp_path / "plan.csv")
    frame = plan.to_frame()
    assert list(frame.columns) == list(saved[0])
    assert (frame[["job", "factory"]] + 1).to_numpy().tolist() == [
        [int(row["job"]), int(row["factory"])] for row in saved
    ]
    assert frame.completion.tolist() == [float(row["completion"]) for row in saved]
    for html in (result._repr_html_(), plan._repr_html_()):
        assert "<b>" not in html and "<i>" not in html and "&lt;b&gt;$x$" in html
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(gf.InputError, match="needs pandas"):
        plan.to_frame()
