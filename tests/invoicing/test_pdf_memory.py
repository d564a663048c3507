import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import requests

from tests.invoicing.test_scripts import NAMES
from tests.support import processes

LIMIT_MB = 150


def peak_megabytes(server):
    master = server.popen.pid
    worker = Path(f"/proc/{master}/task/{master}/children").read_text().split()[0]
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{worker}/status").read_text())[1]) / 1024


def test_a_web_process_stays_small_while_it_draws_every_script(make_site):
    site = make_site(at=None)
    names = [name for _, name in NAMES]
    han = "".join(map(chr, range(0x4E00, 0x9FA0, 45)))
    addresses = [" ".join(names[:22]), " ".join(names[22:]), han, "".join(map(chr, range(0xAC00, 0xD7A0, 25)))]
    downloads = []
    for address in addresses:
        buyer = site.buyer(name="山田商事 شركة النور \U00013000", address=address)
        buyer.buy()
        downloads.append((f"/api/v1/invoices/{buyer.documents[0]['id']}/pdf", buyer.token))
    with processes.serve(site.settings | {"run_worker": True}, site.folder, "--workers", "1") as server:

        def download(path_and_token):
            path, token = path_and_token
            return requests.get(server.url + path, headers={"Authorization": f"Bearer {token}"}).content[:4]

        with ThreadPoolExecutor(8) as pool:
            assert set(pool.map(download, downloads * 2)) == {b"%PDF"}
        assert peak_megabytes(server) < LIMIT_MB
