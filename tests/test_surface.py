from tests.surface import current_facts, recorded_facts


def test_the_public_surface_is_as_recorded():
    current, recorded = current_facts(), recorded_facts()
    assert sorted(recorded - current) == [], "these were promised, and programs may rely on them"
    assert sorted(current - recorded) == [], "if these are meant to be public, run: python -m tests.surface"
