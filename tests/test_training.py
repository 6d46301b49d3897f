"""The build's training run. If its orders were refused, the compiler would lay out the refusals as the usual path."""

from compiling.training import train

NEW, FILLED, CANCELED, REJECTED = "0", "2", "4", "8"


def test_most_orders_trade_and_a_few_are_refused(tmp_path):
    statuses = train(tmp_path, turns=300)
    assert set(statuses) == {NEW, FILLED, CANCELED, REJECTED}
    assert statuses[FILLED] > 300
    assert statuses[REJECTED] < statuses[FILLED] / 10
