"""A service on py-eureka-client that shows over HTTP what it has discovered.

Usage: client.py SERVICE_URL APP_NAME PORT
"""

import asyncio
import json
import signal
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Lock, Thread

from py_eureka_client.eureka_client import EurekaClient


class Client(EurekaClient):
    """The library keeps beating after stop(), and a late beat would register again."""

    beating = Lock()

    async def send_heartbeat(self, *args):
        with self.beating:
            await super().send_heartbeat(*args)

    async def stop(self):
        self.beating.acquire()
        await super().stop()


def handler_for(client):
    class Instances(BaseHTTPRequestHandler):
        def do_GET(self):
            app = client.applications.get_application(self.path.removeprefix("/instances/"))
            found = [
                {"instanceId": it.instanceId, "host": it.hostName, "port": it.port.port, "metadata": it.metadata}
                for it in app.up_instances
            ]
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(found).encode())

    return Instances


async def main(service_url, app_name, port):
    stopping = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopping.set)
    client = Client(
        eureka_server=service_url,
        app_name=app_name,
        instance_host="127.0.0.1",
        instance_ip="127.0.0.1",
        instance_port=port,
        data_center_name="MyOwn",
        renewal_interval_in_secs=1,
        metadata={"team": "blue"},
    )
    server = HTTPServer(("127.0.0.1", port), handler_for(client))
    await client.start()
    Thread(target=server.serve_forever, daemon=True).start()
    print("Started", flush=True)
    await stopping.wait()
    await client.stop()


asyncio.run(main(sys.argv[1], sys.argv[2], int(sys.argv[3])))
