from bips.basics.display import some


def test_a_long_list_ends_with_a_count_of_the_rest():
    assert some("abc", 3) == "a, b, c"
    assert some("abc", 2) == "a, b and 1 more"
    assert some("a" * 1002, 2, "; ") == "a; a; and 1,000 more"
