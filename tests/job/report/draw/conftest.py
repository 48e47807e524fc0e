import pytest
from jobs import graphcore_main, one_line_error

from pipeline.report.draw import rendering


class Drawing:
    """Runs `graphcore draw`, and keeps the scene and what was said."""

    def __init__(self, picture, capsys):
        self.picture, self._capsys = picture, capsys
        self.renders = False  # Most tests look only at the scene.
        self.scene = self.said = self.warnings = None

    def __call__(self, *flags):
        assert self._status(flags) == 0, self._capsys.readouterr().err
        self.said, errors = self._capsys.readouterr()
        self.warnings = errors.splitlines()
        return self.scene

    def refusal(self, *flags):
        assert self._status(flags) == 2
        return one_line_error(self._capsys)

    def _status(self, flags):
        self._capsys.readouterr()
        return graphcore_main("draw", "--output", self.picture, *flags)


@pytest.fixture
def drawing(tmp_path, capsys, monkeypatch):
    drawing, render = Drawing(tmp_path / "picture.svg", capsys), rendering.render

    def keeping_the_scene(scene, *rest):
        drawing.scene = scene
        return render(scene, *rest) if drawing.renders else b""

    monkeypatch.setattr(rendering, "render", keeping_the_scene)
    return drawing
