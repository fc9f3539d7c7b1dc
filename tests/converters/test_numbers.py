import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hik.converters.reading.numbers import scan, word_key
from hik.files.sources import SourceFile

FILE = SourceFile("numbers.txt", "")
NUMBERS = st.floats(-1e30, 1e30).filter(lambda x: x == 0 or abs(x) > 1e-30)


@given(
    st.lists(st.lists(NUMBERS, min_size=1, max_size=5), min_size=1, max_size=5),
    st.sampled_from(["{!r}", "{:.7f}", "{:+.4E}", "{:.25f}"]),
    st.sampled_from([" ", "\t ", ","]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_numbers_read_as_python_reads_them(rows, form, gap, end):
    texts = [[form.format(number) for number in row] for row in rows]
    lines = scan(FILE, end.join(gap.join(row) for row in texts).encode(), commas=gap == ",")
    assert lines.count.tolist() == [len(row) for row in rows]
    np.testing.assert_allclose(lines.values, [float(text) for row in texts for text in row], rtol=1e-15)


def test_words_comments_and_junk_are_told_apart():
    lines = scan(FILE, b"# note\nRoot 1 NaN\n72057594037931101 2x\ninfo 1e\n1,,2", commas=True)
    assert lines.worded.tolist() == [True, False, True, False]
    assert lines.malformed.tolist() == [False, True, True, True]
    assert lines.key[0] == word_key("root")
    assert lines.key[1] == word_key("72057594037931101") != word_key("72057594037931102")
    assert str(lines.error(2, "cause")) == "numbers.txt, line 4: cause"


def test_zero_is_zero_whatever_its_exponent():
    assert scan(FILE, b"0e999 0.0e-999 1e999").values.tolist() == [0, 0, np.inf]
