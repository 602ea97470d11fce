import pandas as pd
import pytest

from nisel import ResultWarning
from nisel.core._labels import warn_of_other_order

LABELS = [list("abc"), range(3), pd.MultiIndex.from_arrays([list("aab"), [1, 2, 1]])]


@pytest.mark.parametrize("index", LABELS)
def test_the_same_labels_in_another_order_are_said(index):
    first = pd.Series([1, 2, 3], index)
    with pytest.warns(ResultWarning, match="'c' has the labels of 'a'") as caught:
        doubts = warn_of_other_order(array=[1, 2, 3], a=first, b=first.index, c=first[::-1])
    assert doubts == [str(warning.message) for warning in caught]
    assert len(doubts) == 1


@pytest.mark.parametrize("other", [list("abc"), list("cbd"), list("baa"), list("ba"), *LABELS[1:]])
def test_other_labels_say_nothing(other):
    assert not warn_of_other_order(a=pd.Series(0, list("abc")), b=pd.Series(0, other), c=None)
