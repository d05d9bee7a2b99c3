import dataclasses

import continuation as ct
from continuation.results import Table


def test_points_display_as_a_table_in_which_names_stay_text(results):
    points = results["diagram"].points
    assert repr(points).splitlines()[3].split()[:4] == ["fold", "f", "=", "0.275847"]
    page = Table([dataclasses.replace(points[0], state={"<script>": 1.0})])._repr_html_()
    assert "<th>point</th>" in page and "<td>&lt;script&gt; = 1</td>" in page


def test_every_public_name_loads():
    assert all(callable(getattr(ct, name)) for name in ct.__all__)
