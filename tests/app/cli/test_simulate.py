import numpy as np

import discocyte

HEADER = "cell;note;diameter_um;max_thickness_um;min_thickness_um;rim_diameter_um;hbc_g_dl;beta_deg"


def test_a_spreadsheet_of_cells_becomes_a_measurement_file(cli, tmp_path):
    cells, output = tmp_path / "cells.csv", tmp_path / "patterns.csv"
    rows = [HEADER, "typical;x;7,65;2,71;1,34;4,74;33,5;85", "tiny;y;4;1,4;0,7;2,5;15;0"]
    cells.write_text("\r\n".join(rows), encoding="utf-8-sig")
    cli("simulate", "--cells", cells, "--output", output)

    header = output.read_text().splitlines()[0]
    assert header.startswith("cell,diameter_um,max_thickness_um,")
    assert ",beta_deg,5,5.5,6," in header
    sample = discocyte.read_measurement(output)
    assert sample.cells == ["typical", "tiny"]
    assert list(sample.extras["diameter_um"]) == [7.65, 4]
    # ADDA 1.5 at 10 dipoles a wavelength gives these at 5°, 12° and 30°.
    np.testing.assert_allclose(
        sample.intensities[0, [0, 14, 50]], [1.0139e5, 9034.3, 165.83], 0.015
    )


def test_an_impossible_cell_is_refused_and_nothing_is_written(cli, tmp_path):
    cells = tmp_path / "cells.csv"
    cells.write_text(f"{HEADER}\ngood;;7,65;2,71;1,34;4,74;33,5;85\nbulging;;7;2;3;4;33;85\n")
    done = cli("simulate", "--cells", cells, "--output", tmp_path / "patterns.csv", status=1)
    assert "cells.csv, cell 'bulging' is impossible: min_thickness_um (3) must be" in done.stderr
    assert list(tmp_path.iterdir()) == [cells]
