import re
from pathlib import Path

from gwrm_hpc import load_model
from gwrm_hpc.models.starts import read_starts

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def test_examples(tmp_path):
    def saved(text, name):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    (toml,), (table,) = blocks("models.md", "toml"), blocks("files.md", "csv")
    text, traced, script = blocks("models.md", "python")
    assert load_model(saved(toml, "a.toml")).rhs(0, [0, 2]).tolist() == [2, 1.2 - 1]
    assert load_model(f"{saved(text, 'b.py')}:faster").rhs(0, [3]) == -6
    assert repr(load_model(saved(traced, "c.py")).equations["y0"]) in traced
    assert load_model(saved(script, "d.py")).rhs(0, [2, 1]).tolist() == [1, -17]
    assert read_starts(saved(table, "e.csv"), "XYZ")[:, 0].tolist() == [0.96, 0.97]
