import pytest

from benchmarks.mosaic import fit_file, published, worst_difference

pytestmark = pytest.mark.usefixtures("short_refits")


@pytest.mark.parametrize(
    "file",
    [
        "Gammarus_Cu_7d_Urien2017.csv",
        "Daphnia_diazinon_21h_Kretschmann2011.csv",
        "Oncorhynchus_methylanthracene_14d_Lo2015.csv",
    ],
)
def test_mosaics_model_gives_its_published_quantiles(outside, file):
    row = published(outside).set_index("file", drop=False).loc[file]
    result = fit_file(outside, row, like_mosaic=True)
    assert result.converged
    assert worst_difference(result, row) < 0.15
