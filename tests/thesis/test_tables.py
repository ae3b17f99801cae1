import pytest

from jaxaperture.thesis import studies, tables


@pytest.fixture(scope="module")
def curves():
    return studies.compute_all()


def test_all_78_edge_phases(curves):
    entries = tables.edge_phases(curves)
    assert len(entries) == 78
    for entry in entries:
        if entry.printed == -21578.26:  # The misprint: twice Table 4's value is -21576.26.
            assert entry.computed == pytest.approx(-21576.26, abs=0.02)
        elif entry.design.taper_name == "GA3":
            assert entry.computed == pytest.approx(entry.printed, rel=3e-4)
        else:
            assert entry.computed == pytest.approx(entry.printed, abs=0.02)
    assert [entry.printed for entry in entries if entry.is_misprint] == [-21578.26]
    assert all(entry.agrees for entry in entries)
    assert not entries[0]._replace(computed=entries[0].printed + 0.03).agrees


def test_table_7(curves):
    entries = tables.peaks(curves)
    assert len(entries) == 12
    for entry in entries:
        assert entry.computed_dbi == pytest.approx(entry.printed_dbi, abs=0.02)
        assert entry.computed_deg == pytest.approx(entry.printed_deg, abs=0.15)
    assert all(entry.agrees for entry in entries)
    assert not entries[0]._replace(computed_dbi=entries[0].printed_dbi + 0.03).agrees


def test_the_flat_tops_have_the_ideal_levels_that_the_text_gives(curves):
    study = studies.STUDIES[0]
    levels = [curves[study.design(setting, "GA1")].ideal_dbi[0] for setting in study.settings]
    assert levels == pytest.approx([27, 15, 10], abs=0.5)
