from regap.arrays import number_text, percent_text


def test_large_numbers_have_no_exponent():
    shares = 0, 0.00123, 0.0996, 0.996, 1, 23.4
    assert [*map(percent_text, shares)] == ["0.01%", "0.12%", "10%", "100%", "100%", "2340%"]
    assert [*map(number_text, (0.561, 99.6, 1234))] == ["0.56", "100", "1200"]
