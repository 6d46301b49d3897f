import gc

from gateway.net.collector import YOUNG_ORDERS
from tests.net.rig import assert_trades, running, write_firm


async def test_orders_never_pile_up_for_one_collection(tmp_path, server):
    async with running(write_firm(tmp_path, server.port)) as gateway, gateway.client() as client:
        gc.disable()  # as when each order's objects replace another's, and Python's own count stands still
        try:
            before = gc.get_stats()[1]["collections"]
            for _ in range(2 * YOUNG_ORDERS + 1):
                await assert_trades(client)
            assert gc.get_stats()[1]["collections"] - before == 2
        finally:
            gc.enable()
