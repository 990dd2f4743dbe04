import kproduct


def test_value_midway_between_roots_goes_down():
    assert kproduct.cluster([0.1, 0.2, 0.3], 2, method="kp").labels.tolist() == [0, 0, 1]
