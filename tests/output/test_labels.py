"""Where the labels of a plane view are put."""

from itertools import combinations

import numpy as np

from lowthrust_cli.output.labels import with_labels
from lowthrust_cli.output.page import CaptionedChart
from lowthrust_cli.output.plane_view import PlaneView
from lowthrust_cli.plot.drawing import drawn

VIEW, CORNERS = PlaneView("xy", "au"), np.array([[-1.0, -1, 0], [1, 1, 0]])


def notes(traces, *labels):
    chart = with_labels(VIEW.figure(traces, CORNERS, 500), [(text, np.array(point)) for text, point in labels])
    return chart.layout["annotations"]


def test_a_label_goes_to_the_side_that_is_clear():
    for side, anchor in ((1, "right"), (-1, "left")):
        hatching = [
            VIEW.line("", np.array([[side * x, -1, 0], [side * x, 1, 0]]), "red", 1) for x in np.arange(20) / 20
        ]
        (note,) = notes(hatching, ("Earth, 2028-10-15", (0.0, 0.0)))
        assert note["xanchor"] == anchor and side * note["ax"] < 0


def test_a_label_at_the_edge_runs_into_the_view():
    (note,) = notes([VIEW.mark("", CORNERS[1], "red")], ("Earth, 2028-10-15", (1.0, 1.0)))
    assert note["xanchor"] == "right"


def test_labels_of_one_point_do_not_overlap_once_drawn():
    chart = VIEW.figure([VIEW.mark("", np.zeros(3), "red")], CORNERS, 500)
    figure = drawn(CaptionedChart("", "", with_labels(chart, [("Earth flyby", np.zeros(2))] * 4)))
    figure.draw_without_rendering()
    boxes = [text.get_bbox_patch().get_window_extent() for text in figure.axes[0].texts]
    assert len(boxes) == 4 and not any(first.overlaps(second) for first, second in combinations(boxes, 2))
