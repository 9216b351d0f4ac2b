from collections import Counter

import pytest
from mutations import examine, mutant, originals


@pytest.mark.slow
def test_a_damaged_model_gets_a_placed_error_and_never_a_traceback(tmp_path):
    texts, path = originals(), tmp_path / "m.stoch"
    assert {examine(text, path) for text in texts} == {"valid"}
    verdicts = Counter(examine(mutant(texts, seed), path) for seed in range(60))
    assert verdicts["wrong"] >= 15 and verdicts["bad syntax"] >= 8
