"""Calls getRate twice, and prints each answer with its Cache-Status."""

import sys

from zeep import Client
from zeep.plugins import HistoryPlugin


def main(wsdl: str, code: str) -> None:
    history: HistoryPlugin = HistoryPlugin()
    client: Client = Client(wsdl, plugins=[history])
    for _ in range(2):
        answer: str = client.service.getRate(code)
        print(f"{answer}: {history.last_received['http_headers']['Cache-Status']}")


main(sys.argv[1], sys.argv[2])
